"""The options of the free operations, each with the times that fixed work and the frozen window leave it."""

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.compiled.jit import Records
from wattshop_solver.compiled.shop import NEVER, OPTION, records
from wattshop_solver.model.frozen import Frozen
from wattshop_solver.model.tables import Tables


def compile_options(problem: Problem, tables: Tables, frozen: dict[int, Frozen]) -> Records:
    owner, machine = tables.operation_of, tables.options["machine"]
    horizon_s = problem.horizon_s if problem.HasField("horizon_s") else NEVER
    options = records(
        OPTION,
        len(owner),
        machine=machine,
        pausable=tables.pauses,
        duration_s=tables.options["duration_s"],
        power_w=tables.working_w(problem),
        setup_s=tables.options["setup_s"] * ~tables.machines["outside"][machine],
        release_s=np.maximum(tables.release_s, problem.now_s)[owner],
        deadline_s=horizon_s,
        latest_start_s=NEVER,
    )
    if (is_fixed := tables.operations["fixed"]).any():
        _fit_between_fixed_work(tables, options)
    is_barred = ~tables.fits
    if frozen:
        held_on, earliest_s = np.full(len(is_fixed), -1), np.full(len(is_fixed), -np.inf)
        held_on[list(frozen)] = [work.machine for work in frozen.values()]
        earliest_s[list(frozen)] = [work.earliest_s for work in frozen.values()]
        options["release_s"] = np.maximum(options["release_s"], earliest_s[owner])
        is_barred |= (held_on[owner] >= 0) & (machine != held_on[owner])
    # Any operation that takes a barred option passes its deadline by more than a whole plan is long.
    options["deadline_s"][is_barred] = -1 - min(horizon_s, options["duration_s"].sum())
    return options[~is_fixed[owner]] if is_fixed.any() else options


def _fit_between_fixed_work(tables: Tables, options: Records) -> None:
    """Fixed work before an operation gives it a release, and fixed work after it a deadline."""
    table, in_job = tables.operations, np.flatnonzero(tables.follows)
    pairs = np.r_[
        np.c_[in_job - 1, in_job], np.array([link[:2] for link in tables.links], int).reshape(-1, 2)
    ]
    waits_s = np.r_[table["max_wait_s"][in_job], np.full(len(tables.links), np.inf)]
    is_fixed = table["fixed"][pairs]

    pair, ways = _options_of(tables, pairs[:, 1], is_fixed[:, 0] & ~is_fixed[:, 1])
    before = table[pairs[pair, 0]]
    arrival_s = (
        before["end_s"] + before["delay_s"] + tables.transport_s[before["machine"], options["machine"][ways]]
    )
    np.maximum.at(options["release_s"], ways, arrival_s)
    np.minimum.at(options["latest_start_s"], ways, arrival_s + waits_s[pair])

    pair, ways = _options_of(tables, pairs[:, 0], ~is_fixed[:, 0] & is_fixed[:, 1])
    after = table[pairs[pair, 1]]
    leave_s = after["start_s"] - table["delay_s"][pairs[pair, 0]]
    leave_s -= tables.transport_s[options["machine"][ways], after["machine"]]
    np.minimum.at(options["deadline_s"], ways, leave_s)
    waits = waits_s[pair] < np.inf
    for way, end_s in zip(ways[waits].tolist(), (leave_s - waits_s[pair])[waits].tolist(), strict=True):
        option = options[way]
        option["release_s"] = max(option["release_s"], _start_to_end_no_sooner_s(tables, option, end_s))


def _options_of(tables: Tables, rows: Records, chosen: Records) -> tuple[Records, Records]:
    """For each option of the rows that are chosen: its row's position, and its own index."""
    counts = tables.operations["options"][rows] * chosen
    position = np.repeat(np.arange(len(rows)), counts)
    return position, tables.first_option[rows][position] + np.arange(len(position)) - (
        np.cumsum(counts) - counts
    )[position]


def _start_to_end_no_sooner_s(tables: Tables, option: np.void, end_s: float) -> float:
    """The earliest start from which an option ends at that time or later."""
    calendar, work_s = tables.used_calendars[option["machine"]], float(option["duration_s"])
    if not option["pausable"]:
        return end_s - work_s
    if calendar.holding(end_s - 1e-3):  # It cannot end in downtime, so a second of it is left for afterwards.
        work_s = max(0.0, work_s - 1)
    for start_s, until_s in reversed(list(calendar.windows(0.0, end_s))):
        if work_s <= until_s - start_s:
            return float(until_s - work_s)
        work_s -= until_s - start_s
    return 0.0
