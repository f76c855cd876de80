"""The one error that readers raise, and how messages name the option that settles it.

A message names an option by its field, in backticks: `unit`, or with a value, `unit = "kW"`. A Python caller
can read that as it is. The command line, plant.toml and gRPC each put in their own name, with `spelled`.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

# Takes an option's field, and its value as TOML or nothing.
Spelling = Callable[[str, str], str]

_OPTION = re.compile(r"`(?:options\.)?([a-z][a-z_]*)(?: = ([^`\n]+))?`")


class InputError(ValueError):
    """A file cannot be read as it is. The message names the file, the place and the fix."""

    @property
    def fields(self) -> list[str]:
        """The options that the message names, in its order."""
        return list(dict.fromkeys(found[1] for found in _OPTION.finditer(str(self))))


def option(field: str, value: str | float | Mapping[str, str]) -> str:
    """An option with a value that comes from the user's file, for a message."""
    text = json.dumps(value, ensure_ascii=False, separators=(", ", " = "))
    return "`{} = {}`".format(field, text.replace("`", r"\u0060").replace("\x7f", r"\u007f"))


def spelled(message: str, spelling: Spelling) -> str:
    """An error or a warning, with its options as one front end names them."""
    return _OPTION.sub(lambda found: spelling(found[1], found[2] or ""), message)


@contextmanager
def errors_naming(name: str) -> Iterator[None]:
    """Put the file's name before each InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
