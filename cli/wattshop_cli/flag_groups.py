"""Flags that belong together, given to a command as one NamedTuple."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_flags(name: str, group: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Shows typer the group's fields in place of the command's parameter `name`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            flags = group(*(arguments.pop(field) for field in group._fields))
            command(**arguments, **{name: flags})

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (inspect.signature(group).parameters.values() if own.name == name else [own])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
