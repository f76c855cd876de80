"""Readers name an option by its field. On the command line, people need its flag."""

import re
import shlex
import tomllib


def flag_of(field: str) -> str:
    """A flag has no unit, and that of a repeated field is in the singular: `--max-gap`, `--power-column`."""
    return "--" + re.sub(
        r"_[sw]$|(?<=^from)_time$|(?<=^to)_time$|(?:(?<=column)|(?<=state)|(?<=value))s$", "", field
    ).replace("_", "-")


def with_flags(message: str) -> str:
    from wattshop_ingest.errors import spelled

    return spelled(message, _flag_with_value)


def _flag_with_value(field: str, toml: str) -> str:
    if not toml:
        return flag_of(field)
    try:
        value = tomllib.loads(f"value = {toml}")["value"]
    except tomllib.TOMLDecodeError:
        value = toml
    words = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else [str(value)]
    return " ".join(f"{flag_of(field)} {shlex.quote(word)}" for word in words)
