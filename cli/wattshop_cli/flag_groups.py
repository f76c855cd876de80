"""Flags that several commands share. Each group is a NamedTuple whose fields are typer options."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import typer
from typer.core import TyperCommand

Group = TypeVar("Group")


def with_groups(*groups: Callable[..., object]) -> type[TyperCommand]:
    """The class of a command that takes these groups' flags besides its own. `flags_of` reads them."""

    class Command(TyperCommand):
        def __init__(self, *arguments: Any, **named: Any) -> None:
            super().__init__(*arguments, **named)
            self._parsers = {group: _parser(group) for group in groups}
            self.params += [flag for parser in self._parsers.values() for flag in parser.params]

        def invoke(self, ctx: Any) -> Any:
            for group, parser in self._parsers.items():
                ctx.meta[group] = parser.callback(
                    **{flag.name: ctx.params.pop(flag.name) for flag in parser.params}
                )
            return super().invoke(ctx)

    return Command


def part_of(group: Callable[..., Group], takes: Callable[[str], bool]) -> Callable[..., Group]:
    """A group of some of another's flags. The rest keep their defaults."""

    def part(**values: Any) -> Group:
        return group(**values)

    flags = [each for name, each in inspect.signature(group).parameters.items() if takes(name)]
    part.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    part.__annotations__ = {each.name: each.annotation for each in flags}
    return part


def flags_of(context: typer.Context, group: Callable[..., Group]) -> Group:
    return cast(Group, context.meta[cast(str, group)])


def _parser(group: Callable[..., object]) -> Any:
    """A command of the group's flags alone, whose callback returns the group."""
    app = typer.Typer(add_completion=False)
    app.command()(group)
    return typer.main.get_command(app)
