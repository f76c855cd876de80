"""The report of power logs: each one's trace by state, its histogram and its means."""

from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.log_pb2 import LogSummary
from wattshop_cli.option_names import with_flags
from wattshop_cli.report.page import Json, table, tiles, write_page
from wattshop_cli.terminal import hms, kw
from wattshop_ingest.logs.log import Log, State
from wattshop_ingest.read.times import zone_named

_SLICES = 2000  # More than a chart has pixels.
_WHOLE_UP_TO = 10_000  # Samples.
_HISTOGRAM_BINS = 100
_OUTLYING_SHARE = 0.001


def write_log_report(path: Path, title: str, log: Log, time_zone: str = "") -> None:
    data = {"logs": [log_section(title, log, time_zone)]}
    write_page(path, "Power log", ["logs.html"], ["logs.js"], data)


def log_section(title: str, log: Log, time_zone: str) -> Json:
    """What logs.js draws of one log, with its times on the clock of `time_zone`, or else in UTC."""
    zone = zone_named(time_zone or "UTC")
    return {
        "title": title,
        "startS": float(log.start_s[0]) if log.dated else None,
        "timeZone": str(zone).removeprefix("UTC") or "UTC",
        "states": [{"state": each.state, "meanKw": each.power_w / 1000} for each in log.summary.states],
        "tiles": _tiles(log.summary),
        "means": _means(log.summary),
        "reading": _reading(log.summary, zone),
        "warnings": list(map(with_flags, [*log.summary.doubts, *log.summary.warnings])),
        "trace": _trace(log),
        "histogram": _histogram(log),
    }


def _tiles(summary: LogSummary) -> list[Json]:
    shown = {each.state: each for each in summary.states}
    states = [
        (f"{name.capitalize()} power", f"{kw(each.power_w)} kW", f"over {hms(each.covered_s)}")
        if (each := shown.get(name))
        else (f"{name.capitalize()} power", "–", "not shown by this log")
        for name in ("processing", "idle")
    ]
    return tiles(*states, ("Mean of all", f"{kw(summary.mean_power_w)} kW", f"over {hms(summary.covered_s)}"))


def _means(summary: LogSummary) -> Json:
    return table(
        {"State": "text"} | dict.fromkeys(("Mean (kW)", "Spread (kW)", "Time", "Share"), "number"),
        (
            [
                each.state.capitalize(),
                kw(each.power_w),
                kw(each.spread_w),
                hms(each.covered_s),
                f"{each.covered_s / summary.covered_s:.1%}",
            ]
            for each in reversed(summary.states)
        ),
    )


def _reading(summary: LogSummary, zone: tzinfo) -> list[str]:
    reading, dated = summary.reading, summary.HasField("start_time")
    columns = zip(reading.power_columns, reading.units, strict=False)
    return [
        f"Power: {' + '.join(f'{column} in {unit}' for column, unit in columns)}",
        f"Time: {reading.time_format}",
        f"First sample: {summary.start_time.ToDatetime(zone):%Y-%m-%d %H:%M:%S %Z}" if dated else "",
        f"States from {reading.state_source}",
        f"Samples: {reading.sample_count:,}, usually {reading.step_s:g} s apart",
        f"Gaps: {reading.gap_count:,}, {hms(reading.gap_s)} in all" if reading.gap_count else "",
    ]


def _trace(log: Log) -> Json:
    """Steps to draw. Each holds until the next begins, or until a gap."""
    kept = _telling_samples(log)
    end_s = log.start_s + log.duration_s
    # Stamps that jitter around a stated cycle length leave slivers, which are not gaps.
    before_gap = np.flatnonzero(np.append(log.start_s[1:] - end_s[:-1] > log.duration_s[:-1] / 2, True))
    next_gap_s = end_s[before_gap[np.searchsorted(before_gap, kept)]]
    until_s = np.minimum(np.append(log.start_s[kept[1:]], np.inf), next_gap_s)
    origin_s = log.start_s[0] if log.dated else 0
    return {
        "startS": (log.start_s[kept] - origin_s).round(4).tolist(),
        "endS": (until_s - origin_s).round(4).tolist(),
        "kw": (log.power_w[kept] / 1000).round(7).tolist(),
        "state": [State(state).name.lower() for state in log.state[kept]],
        "thinned": len(kept) < len(log.start_s),
    }


def _telling_samples(log: Log) -> NDArray[np.intp]:
    """The positions of the samples to draw: all of a short log.

    A long one is cut into slices of equal measured time. Each keeps its first sample and the lowest and
    highest of each of its states, so no spike, dip or brief state is lost.
    """
    count = len(log.start_s)
    if count <= _WHOLE_UP_TO:
        return np.arange(count)
    measured_s = np.cumsum(log.duration_s)
    cuts = np.searchsorted(measured_s, np.linspace(0, measured_s[-1], _SLICES, endpoint=False))
    kept = []
    for first, end in pairwise([*np.unique(cuts), count]):
        kept.append(first)
        states = log.state[first:end]
        for state in np.flatnonzero(np.bincount(states)):
            members = first + np.flatnonzero(states == state)
            watts = log.power_w[members]
            kept += [members[watts.argmin()], members[watts.argmax()]]
    return np.unique(kept)


def _histogram(log: Log) -> Json:
    """Seconds at each power, by state. Rare extremes are left out, or a spike would squeeze the rest."""
    stride = max(1, len(log.power_w) // 100_000)
    low_w, high_w = np.quantile(log.power_w[::stride], [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE])
    means_w = [each.power_w for each in log.summary.states]
    low_w, high_w = min([low_w, *means_w]), max([high_w, *means_w])
    margin_w = max((high_w - low_w) * 0.05, abs(high_w) * 0.01) or 1
    span_w = (low_w - margin_w, high_w + margin_w)
    seconds = {}
    for state in State:
        if (members := log.state == state).any():
            watts, weights = log.power_w[members], log.duration_s[members]
            seconds[state.name.lower()] = np.histogram(watts, _HISTOGRAM_BINS, span_w, weights=weights)[
                0
            ].tolist()
    outside = (log.power_w < span_w[0]) | (log.power_w > span_w[1])
    return {
        "edgesKw": (np.linspace(*span_w, _HISTOGRAM_BINS + 1) / 1000).tolist(),
        "seconds": seconds,
        "outsideS": float(log.duration_s[outside].sum()),
    }
