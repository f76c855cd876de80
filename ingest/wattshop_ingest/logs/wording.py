"""Pieces of messages."""

import datetime as dt
from collections.abc import Iterable


def quoted(text: str) -> str:
    return f'"{text if len(text) <= 60 else text[:57] + "..."}"'


def listing(texts: Iterable[str], limit: int = 12) -> str:
    items = list(texts)
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(map(quoted, items[:limit])) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def moment(seconds: float, dated: bool) -> str:
    """A time as the reader holds it: stamps that stated no zone come out as they were written."""
    if not dated:
        return f"{seconds:.10g} s"
    return f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=round(seconds)):%Y-%m-%d %H:%M:%S}"
