"""From a valid problem, with its powers filled in, to the arrays of a `Shop`."""

from typing import NamedTuple

import numpy as np

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.compiled import shop as layout
from wattshop_solver.compiled.jit import Records
from wattshop_solver.compiled.shop import NEVER, QUARTER_S, Shop
from wattshop_solver.model.calendars import Calendar
from wattshop_solver.model.objectives import JOULES_PER_KWH, change_tolerance_s
from wattshop_solver.model.tables import Entries, Tables

POLICIES = {
    problem_pb2.IDLE_POLICY_FROM_FIRST_OPERATION: layout.FROM_FIRST_OPERATION,
    problem_pb2.IDLE_POLICY_ALWAYS_ON: layout.ALWAYS_ON,
}


class FixedWork(NamedTuple):
    """A fixed operation. The fields are in the order that decides its place on its machine."""

    machine: int
    start_s: float
    end_s: float
    job: int
    position: int


def fixed_work(problem: Problem) -> list[FixedWork]:
    """In the order of `Shop.fixed`."""
    machines = {machine.id: index for index, machine in enumerate(problem.machines)}
    return sorted(
        FixedWork(machines[step.fixed.machine], step.fixed.start_s, step.fixed.end_s, index, position)
        for index, job in enumerate(problem.jobs)
        for position, step in enumerate(job.operations)
        if step.HasField("fixed")
    )


def compile_shop(problem: Problem, tables: Tables | None = None) -> Shop:
    """A power that the problem lacks counts as 0."""
    tables = tables or Tables(problem)
    calendars = _calendars(tables)
    fixed, lanes = _fixed(problem, tables, calendars)
    machines = _machines(problem, tables, calendars, lanes)
    tariffs = _tariffs(tables)
    cells = 4 * len(tariffs)
    cell_s = max(tariffs["end_s"][:-1].max(initial=0), 1) / cells
    site = _records(
        layout.SITE,
        1,
        power_w=problem.shop_power_w + machines["standby_w"].sum(),
        now_s=problem.now_s,
        horizon_s=_horizon_s(problem),
        quarter_offset_s=problem.start_time.seconds % QUARTER_S + problem.start_time.nanos / 1e9,
        tariff_cells_per_s=1 / cell_s,
        change_tolerance_s=change_tolerance_s(problem),
    )
    shop = Shop(
        operations=_operations(tables),
        options=_options(problem, tables),
        jobs=_jobs(tables),
        machines=machines,
        downtime=_downtime(calendars),
        fixed=fixed,
        setups=_setups(tables),
        transport_s=tables.transport_s if problem.transports else np.zeros((0, 0)),
        tariffs=tariffs,
        tariff_at=np.searchsorted(tariffs["end_s"], (np.arange(cells) - 0.01) * cell_s).astype(np.uint32),
        site=site,
    )
    site["plain"] = _is_plain(shop)
    return following(shop, tables, tables.previous)


def following(shop: Shop, tables: Tables, previous: Entries) -> Shop:
    """The shop with these entries as its previous plan."""
    operations, site, table = shop.operations.copy(), shop.site.copy(), tables.operations
    rows = np.tile([-1.0, 0.0, 0.0], (len(table), 1))
    rows[list(previous)] = np.reshape(list(previous.values()), (-1, 3))
    for field, column in zip(("machine", "start_s", "duration_s"), rows[~table["fixed"]].T, strict=True):
        operations[f"previous_{field}"] = column
    machine, start_s, _ = rows.T
    moved = np.abs(table["start_s"] - start_s) > site["change_tolerance_s"] + 1e-6
    site["fixed_changes"] = np.sum(table["fixed"] & (machine != -1) & (moved | (machine != table["machine"])))
    return shop._replace(operations=operations, site=site)


def without_free_work(shop: Shop, tables: Tables, left_out: Records) -> Shop:
    """The shop without the free operations of the jobs that are marked, and without jobs of nothing else."""
    stays = ~left_out | np.logical_or.reduceat(tables.operations["fixed"], tables.first_operation[:-1])
    kept = ~left_out[shop.operations["job"]]
    counts = shop.operations["end_option"] - shop.operations["first_option"]
    operations, jobs, site = shop.operations[kept], shop.jobs[stays], shop.site.copy()
    operations["job"] = (np.cumsum(stays) - 1)[operations["job"]]
    operations["first_option"], operations["end_option"] = _ranges(counts[kept])
    jobs["first_operation"], jobs["end_operation"] = _ranges(np.bincount(operations["job"], None, len(jobs)))
    jobs["due_s"][left_out[stays]] = NEVER
    options = shop.options[np.repeat(kept, counts)]
    rest = shop._replace(operations=operations, options=options, jobs=jobs, site=site)
    site["plain"] = _is_plain(rest)
    return rest


def _is_plain(shop: Shop) -> bool:
    """Whether every field that the plain decoder does not list is unused."""
    if len(shop.downtime) > len(shop.machines):
        return False
    for name, array in shop._asdict().items():
        if name not in layout.PLAIN and len(array):
            return False
        for field in set(array.dtype.names or ()) - set(layout.PLAIN.get(name, "").split()):
            if (array[field] != layout.UNUSED.get(field, 0)).any():
                return False
    return True


def _records(kind: np.dtype[np.void], count: int, **columns: object) -> Records:
    records = np.zeros(count, kind)
    for name, column in columns.items():
        records[name] = column
    return records


def _ranges(counts: Records | list[int]) -> tuple[Records, Records]:
    """The first index and the end of each of some runs that follow each other."""
    ends = np.cumsum(counts, dtype=np.int64)
    return ends - counts, ends


def _horizon_s(problem: Problem) -> float:
    return problem.horizon_s if problem.HasField("horizon_s") else NEVER


def _neighbours(tables: Tables, step: int) -> tuple[Records, Records]:
    """For each operation, the row before or after it, and whether that is of the same job."""
    rows = np.arange(len(tables.operations))
    other = np.clip(rows + step, 0, len(rows) - 1)
    return tables.operations[other], (other != rows) & (tables.job_of[other] == tables.job_of)


def _operations(tables: Tables) -> Records:
    free, (before, has_before) = ~tables.operations["fixed"], _neighbours(tables, -1)
    table = tables.operations[free]
    first, end = _ranges(table["options"])
    return _records(
        layout.OPERATION,
        len(table),
        job=tables.job_of[free],
        first_option=first,
        end_option=end,
        family=table["family"],
        pausable=table["pausable"],
        follows=(has_before & ~before["fixed"])[free],
        delay_s=table["delay_s"],
    )


def _options(problem: Problem, tables: Tables) -> Records:
    """Fixed work before an operation in its job gives it a release, and fixed work after it a deadline."""
    free = ~tables.operations["fixed"][tables.operation_of]
    owner, machine = tables.operation_of[free], tables.options["machine"][free]
    release_s = np.maximum(tables.jobs["release_s"], problem.now_s)[tables.job_of[owner]]
    deadline_s = np.full(len(owner), _horizon_s(problem))

    before, has_before = _neighbours(tables, -1)
    bound = np.flatnonzero((has_before & before["fixed"])[owner])
    travel_s = tables.transport_s[before["machine"][owner[bound]], machine[bound]]
    release_s[bound] = np.maximum(
        release_s[bound], (before["end_s"] + before["delay_s"])[owner[bound]] + travel_s
    )

    after, has_after = _neighbours(tables, 1)
    bound = np.flatnonzero((has_after & after["fixed"])[owner])
    travel_s = tables.transport_s[machine[bound], after["machine"][owner[bound]]]
    leave_s = after["start_s"] - tables.operations["delay_s"]
    deadline_s[bound] = np.minimum(deadline_s[bound], leave_s[owner[bound]] - travel_s)
    return _records(
        layout.OPTION,
        len(owner),
        machine=machine,
        duration_s=tables.options["duration_s"][free],
        power_w=tables.working_w(problem)[free],
        release_s=release_s,
        deadline_s=deadline_s,
    )


def _jobs(tables: Tables) -> Records:
    jobs, last = tables.jobs, tables.operations[tables.first_operation[1:] - 1]
    first, end = _ranges(np.bincount(tables.job_of[~tables.operations["fixed"]], minlength=len(jobs)))
    return _records(
        layout.JOB,
        len(jobs),
        first_operation=first,
        end_operation=end,
        release_s=jobs["release_s"],
        due_s=np.minimum(jobs["due_s"], NEVER),
        weight=jobs["weight"],
        fixed_end_s=np.where(last["fixed"], last["end_s"] + last["delay_s"], 0.0),
    )


def _calendars(tables: Tables) -> list[Calendar]:
    """Machines that are not used get theirs only until the search can tell that the shop works in shifts."""
    calendars = list(tables.used_calendars)
    wanted = 2 * len(calendars) - sum(len(each.periods) for each in calendars)
    for name, index in tables.machine_of.items():
        if wanted > 0 and not tables.used[index]:
            calendars[index] = tables.calendars[name]
            wanted -= len(calendars[index].periods)
    return calendars


def _skips(last: Records | int, count: int) -> Records:
    """Jumps that double in length as they are followed, so that a search takes logarithmic time."""
    index = np.arange(count)
    return np.asarray(np.minimum(index | (index + 1), last))


def _downtime(calendars: list[Calendar]) -> Records:
    ending, counts = np.full((1, 2), NEVER), [len(each.periods) + 1 for each in calendars]
    start_s, end_s = np.concatenate([part for each in calendars for part in (each.periods, ending)]).T
    periods, (first, end) = (
        _records(layout.PERIOD, len(start_s), start_s=start_s, end_s=end_s),
        _ranges(counts),
    )
    periods["skip"] = _skips(np.repeat(end - 1, counts), len(periods))
    periods["open_s"][1:], periods["open_s"][first] = end_s[:-1], -NEVER
    for low, high in zip(first.tolist(), end.tolist(), strict=True):
        periods["closed_s"][low + 1 : high] = np.cumsum(end_s[low : high - 1] - start_s[low : high - 1])
    return periods


def _fixed(problem: Problem, tables: Tables, calendars: list[Calendar]) -> tuple[Records, Records]:
    """The fixed work. For each machine, how much of it there is, how much is over, and its working time."""
    rows = np.flatnonzero(tables.operations["fixed"])
    rows = rows[np.lexsort([tables.operations[name][rows] for name in ("end_s", "start_s", "machine")])]
    table = tables.operations[rows]
    work_s = table["end_s"] - table["start_s"]
    ends = np.searchsorted(table["machine"], np.arange(len(calendars) + 1))
    for machine in np.unique(table["machine"][table["pausable"]]).tolist():
        if len(periods := calendars[machine].periods):
            lane = slice(ends[machine], ends[machine + 1])
            closed_s = np.repeat(np.r_[0, np.cumsum(np.diff(periods))], 2)[1:-1]
            before_s, after_s = (
                np.interp(table[name][lane], periods.ravel(), closed_s) for name in ("start_s", "end_s")
            )
            work_s[lane] -= (after_s - before_s) * table["pausable"][lane]
    columns = {name: table[name] for name in ("start_s", "end_s", "family", "pausable")}
    fixed = _records(layout.FIXED, len(rows), power_w=tables.fixed_w(problem)[rows], **columns)
    sums = (None, table["end_s"] <= problem.now_s, work_s)
    return fixed, np.array([np.bincount(table["machine"], each, len(calendars)) for each in sums])


def _machines(problem: Problem, tables: Tables, calendars: list[Calendar], lanes: Records) -> Records:
    machines, (count, over, work_s) = list(problem.machines), lanes
    first_fixed, end_fixed = _ranges(count)
    first_setup, end_setup = _ranges([len(each) for each in tables.setups])
    return _records(
        layout.MACHINE,
        len(machines),
        idle_w=[each.idle_power_w for each in machines],
        standby_w=[each.standby_power_w for each in machines],
        restart_s=[each.restart.duration_s if each.HasField("restart") else NEVER for each in machines],
        restart_j=[each.restart.energy_j for each in machines],
        fixed_work_s=work_s,
        policy=[POLICIES.get(each.idle_policy, layout.FROM_START) for each in machines],
        family=[tables.family_of[each.initial_family] for each in machines],
        first_downtime=_ranges([len(each.periods) + 1 for each in calendars])[0],
        first_fixed=first_fixed,
        open_fixed=first_fixed + over,
        end_fixed=end_fixed,
        first_setup=first_setup,
        end_setup=end_setup,
    )


def _setups(tables: Tables) -> Records:
    setups = np.concatenate(tables.setups)
    machine = np.repeat(np.arange(len(tables.setups)), [len(each) for each in tables.setups])
    pair = setups["first"] * 2**32 + setups["second"]
    order = np.lexsort((pair, machine))
    return _records(layout.SETUP, len(order), pair=pair[order], duration_s=setups["duration_s"][order])


def _tariffs(tables: Tables) -> Records:
    """Prices and carbon intensities as one series of steps."""
    starts_s = np.unique(np.maximum(np.concatenate([[0.0], *(steps[:, 0] for steps in tables.steps)]), 0))
    tariffs = _records(layout.TARIFF, len(starts_s), start_s=starts_s, end_s=np.append(starts_s[1:], NEVER))
    for field, (times_s, per_kwh) in zip(
        ("per_j", "g_per_j"), (each.T for each in tables.steps), strict=True
    ):
        if len(times_s):
            tariffs[field] = per_kwh[np.searchsorted(times_s, starts_s, "right") - 1] / JOULES_PER_KWH
    tariffs["skip"] = _skips(len(tariffs) - 1, len(tariffs))
    tariffs["per_w_before"][1:] = np.cumsum(tariffs["per_j"][:-1] * np.diff(starts_s))
    tariffs["g_per_w_before"][1:] = np.cumsum(tariffs["g_per_j"][:-1] * np.diff(starts_s))
    return tariffs
