"""Names and times as they appear in sentences for people."""

import json
from collections.abc import Iterable, Sequence

_LONGEST_NAME = 60


def quoted(name: str) -> str:
    """A user's text in quotes, on one line, and cut short so that a message stays small."""
    shown = name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…"
    return json.dumps(shown, ensure_ascii=False)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The closest known name as a remark to append, or nothing if none is close."""
    from rapidfuzz import fuzz, process

    by_folded = {each.casefold()[:_LONGEST_NAME]: each for each in sorted(known, reverse=True)}
    close = process.extractOne(
        name.casefold()[:_LONGEST_NAME], list(by_folded), scorer=fuzz.ratio, score_cutoff=50
    )
    return f" (did you mean {quoted(by_folded[close[0]])}?)" if close else ""


def seconds(time_s: float) -> str:
    """A time as a problem states it, exact enough to show any difference that breaks a rule."""
    return f"{time_s:.6f}".rstrip("0").rstrip(".") + " s"


def duration(duration_s: float) -> str:
    """Seconds below a minute, and h:mm:ss from there on."""
    if duration_s < 60:
        return f"{duration_s:.4g} s"
    minutes, second = divmod(round(duration_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def listed(parts: Sequence[str]) -> str:
    """The parts as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
