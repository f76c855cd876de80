"""Pieces of messages."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from wattshop_ingest.errors import InputError


def quoted(text: str) -> str:
    return f'"{text if len(text) <= 60 else text[:57] + "..."}"'


def listing(texts: Iterable[str], limit: int = 12) -> str:
    items = list(texts)
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(map(quoted, items[:limit])) + more


def check_choice(field: str, value: str | None, choices: Collection[str]) -> None:
    """Raises InputError if an option is given and is none of its choices."""
    if value is not None and value not in choices:
        raise InputError(f"`{field}`: {quoted(value)} is not one of {listing(choices)}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to append, as in ' (did you mean "Lathe"?)', or nothing."""
    by_folded = {each.casefold()[:200]: each for each in known}
    close = get_close_matches(name.casefold()[:200], by_folded, n=1)
    return f" (did you mean {quoted(by_folded[close[0]])}?)" if close else ""
