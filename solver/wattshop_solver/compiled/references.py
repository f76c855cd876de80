"""Passing a NamedTuple of arrays on as one pointer.

numba hands a function each array of a tuple as seven or more words. With tuples as large as `Shop`, copying
those takes longer than most functions run, and compiling that takes longer than all the rest. So a kernel
turns its tuples into references when it begins. A reference has the tuple's fields, and lives until the
kernel ends.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}Reference")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        kind = self.target.types[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)  # type: ignore[no-untyped-call]


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read(_context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), _Reference):
        return field
    value = builder.load(field)
    # The field never changes, so the compiler may read it once for a whole loop.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@intrinsic
def _by_reference(_typing: Any, target: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction hides where the pointer is from, so that no read is moved before the write.
        return builder.asm(
            ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0,~{memory}", [pointer], True
        )

    return _Reference(target)(target), build


by_reference = cast("Callable[[Arrays], Arrays]", _by_reference)
