"""A TOML file as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.source import read_text

_HINTS = (
    ("^```", "Delete the lines of backticks, which came with the text from a web page"),
    ("[“”„‘’]", "Use plain quotes, not typographic ones"),
    ("[\u00a0\u202f\u200b]", "The line has a no-break or invisible space: type it again"),
    (r'"[^"]*\\', "Write a Windows path in single quotes, or with /"),
    (r"=\s*\d+,\d", "Write a decimal point, not a comma"),
    (r"^\s*\[[^\"']*\w[^\w\"'.\]-]", 'Put an id that has blanks or signs in quotes: [machines."Mill 2"]'),
    (r"^\s*\[[^\"']*[^\x00-\x7f]", 'Put an id that has accents in quotes: [machines."Fräse"]'),
    (r"=\s*[^\s\"'\[{\d]", "Put text in quotes"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Raises InputError, with the likely cause of a line that is not valid."""
    text = read_text(path, max_bytes=2**20)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
