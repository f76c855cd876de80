"""From a valid problem, with its powers filled in, to the arrays of a `Shop`."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled import shop as layout
from wattshop_solver.compiled.jit import Indices, Records
from wattshop_solver.compiled.options import compile_options
from wattshop_solver.compiled.shop import NEVER, Shop, link_pairs, ranges, records, skips
from wattshop_solver.compiled.site import compile_site, compile_tariffs
from wattshop_solver.compiled.staff import Staff, add_previous_teams
from wattshop_solver.model.calendars import Calendar
from wattshop_solver.model.fixed_work import FixedWork, fixed_work
from wattshop_solver.model.frozen import Frozen, frozen_work
from wattshop_solver.model.tables import Tables

POLICIES = {
    problem_pb2.IDLE_POLICY_FROM_FIRST_OPERATION: layout.FROM_FIRST_OPERATION,
    problem_pb2.IDLE_POLICY_ALWAYS_ON: layout.ALWAYS_ON,
}


def compile_shop(problem: Problem, tables: Tables | None = None) -> Shop:
    """A power that the problem lacks counts as 0."""
    tables = tables or Tables(problem)
    work, staff = fixed_work(problem, tables), Staff(tables)
    calendars = _calendars(tables) + staff.calendars
    numbers = defaultdict[bytes, int](itertools.count(1).__next__, {b"": 0})
    kind_of = {
        each: numbers[each.periods.tobytes() if staff.calendars else b""] for each in dict.fromkeys(calendars)
    }
    kinds = np.array([kind_of[each] for each in calendars])
    firsts, count = ranges([len(each.periods) + 1 for each in calendars])[0], len(problem.machines)
    machines = _machines(problem, tables, work)
    machines["calendar"], machines["first_downtime"] = kinds[:count], firsts[:count]
    resources = records(
        layout.RESOURCE, len(staff.calendars), calendar=kinds[count:], first_downtime=firsts[count:]
    )
    resources["capacity"] = tables.resources.capacities[: len(resources)]

    columns = {name: work.table[name] for name in ("start_s", "end_s", "family", "pausable")}
    fixed = records(layout.FIXED, len(work.table), power_w=work.power_w, setup_s=work.setup_s, **columns)
    frozen = frozen_work(tables)
    operations, options = _operations(tables, frozen), compile_options(problem, tables, frozen)
    needs, candidates = staff.add_needs(operations, options)
    tariffs = compile_tariffs(tables)
    site, quarters = compile_site(problem, tables, machines, options)
    cells = 4 * len(tariffs)
    cell_s = max(tariffs["end_s"][:-1].max(initial=0), 1) / cells
    site["tariff_cells_per_s"], site["frozen"] = 1 / cell_s, len(frozen)
    setups = _setups(tables)
    site["has_setups"] = len(setups) or options["setup_s"].any() or fixed["setup_s"].any()
    row_of = np.cumsum(~tables.operations["fixed"]) - 1
    pairs = np.array([link[:2] for link in tables.links], int).reshape(-1, 2)
    shop = Shop(
        operations=operations,
        options=options,
        jobs=_jobs(tables),
        machines=machines,
        downtime=_downtime(calendars),
        fixed=fixed,
        setups=setups,
        transport_s=tables.transport_s if problem.transports else np.zeros((0, 0)),
        tariffs=tariffs,
        tariff_at=np.searchsorted(tariffs["end_s"], (np.arange(cells) - 0.01) * cell_s).astype(np.uint32),
        site=site,
        links=_linked(operations, row_of[pairs[~tables.operations["fixed"][pairs].any(axis=1)]]),
        resources=resources,
        needs=needs,
        candidates=candidates,
        fixed_holds=staff.fixed_holds(work, fixed),
        quarters=quarters,
    )
    _choose_decoder(shop)
    return following(shop, tables, tables.problem.previous)


def following(shop: Shop, tables: Tables, schedule: Schedule) -> Shop:
    """The shop with this schedule as its previous plan."""
    previous = tables.previous if schedule is tables.problem.previous else tables.entries(schedule)
    operations, site, table = shop.operations.copy(), shop.site.copy(), tables.operations
    rows = np.tile([-1.0, 0.0, 0.0], (len(table), 1))
    rows[list(previous)] = np.reshape(list(previous.values()), (-1, 3))
    for field, column in zip(("machine", "start_s", "duration_s"), rows[~table["fixed"]].T, strict=True):
        operations[f"previous_{field}"] = column
    add_previous_teams(operations, tables, schedule)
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
    operations["first_option"], operations["end_option"] = ranges(counts[kept])
    jobs["first_operation"], jobs["end_operation"] = ranges(np.bincount(operations["job"], None, len(jobs)))
    jobs["due_s"][left_out[stays]] = NEVER
    options = shop.options[np.repeat(kept, counts)]
    pairs = link_pairs(shop)
    links = _linked(operations, (np.cumsum(kept) - 1)[pairs[kept[pairs].all(axis=1)]])
    site["frozen"] = np.count_nonzero(operations["frozen"])
    rest = shop._replace(operations=operations, options=options, jobs=jobs, site=site, links=links)
    _choose_decoder(rest)
    return rest


class Relaxed(NamedTuple):
    """A shop without its resources. Of an operation's options on one machine, only the quickest is left."""

    shop: Shop
    option_in_whole: Indices  # (its options,)
    stand_in: Indices  # (the whole shop's options,) its own option on the same machine


def without_resources(shop: Shop) -> Relaxed | None:
    """None unless resources are all that the shop needs the factory's decoder for."""
    if not len(shop.needs):
        return None
    operations, options, site = shop.operations.copy(), shop.options, shop.site.copy()
    owner = np.repeat(np.arange(len(operations)), operations["end_option"] - operations["first_option"])
    by_duration = np.argsort(options["duration_s"], kind="stable")
    _, firsts, kinds = np.unique(
        (owner * len(shop.machines) + options["machine"])[by_duration], return_index=True, return_inverse=True
    )
    kept, stand_in = by_duration[firsts].astype(np.uint32), kinds[np.argsort(by_duration)].astype(np.uint32)
    operations["first_option"], operations["end_option"] = ranges(np.bincount(owner[kept]))
    options, fixed = options[kept], shop.fixed.copy()
    operations[["first_hold", "previous_team", "previous_setup_s"]] = fixed[["first_hold", "end_hold"]] = 0
    options[["first_need", "own_need", "end_need"]] = 0
    empty = {name: getattr(shop, name)[:0] for name in ("resources", "needs", "candidates", "fixed_holds")}
    downtime = shop.downtime[: shop.resources["first_downtime"][0]]
    rest = shop._replace(
        operations=operations, options=options, fixed=fixed, downtime=downtime, site=site, **empty
    )
    _choose_decoder(rest)
    return None if site["factory"] else Relaxed(rest, kept, stand_in)


def _linked(operations: Records, pairs: Records) -> Indices:
    """`Shop.links` for pairs as `link_pairs` gives them. The operations get their places in it."""
    earlier, later = np.unique(pairs, axis=0).T
    counts = [np.bincount(each, minlength=len(operations)) for each in (later, earlier)]
    operations["first_link"], operations["end_link"] = ranges(counts[0] + counts[1])
    operations["first_waiting"] = operations["first_link"] + counts[0]
    return np.asarray(np.r_[earlier, later][np.argsort(np.r_[later, earlier], kind="stable")], np.uint32)


def _choose_decoder(shop: Shop) -> None:
    has_downtime = len(shop.downtime) > len(shop.machines)
    shop.site["plain"] = plain = not has_downtime and _has_only(shop, layout.PLAIN)
    shop.site["factory"] = not (plain or _has_only(shop, layout.LANES))


def _has_only(shop: Shop, listed: dict[str, str]) -> bool:
    """Whether every array and field that is not listed is unused."""
    for name, array in shop._asdict().items():
        if name not in listed and len(array):
            return False
        for field in set(array.dtype.names or ()) - set(listed.get(name, "").split()):
            if len(array) and (array[field] != layout.UNUSED.get(field, 0)).any():
                return False
    return True


def _operations(tables: Tables, frozen: dict[int, Frozen]) -> Records:
    free, places = ~tables.operations["fixed"], np.zeros((2, len(tables.operations)), int)
    table, follows = tables.operations[free], (tables.follows & np.roll(free, 1))[free]
    places[0, tables.order], places[1, list(frozen)] = np.arange(len(free)), np.arange(len(frozen)) + 1
    first, end = ranges(table["options"])
    return records(
        layout.OPERATION,
        len(table),
        job=tables.job_of[free],
        first_option=first,
        end_option=end,
        family=table["family"],
        follows=follows,
        delay_s=table["delay_s"],
        max_wait_s=np.where(follows, np.minimum(table["max_wait_s"], NEVER), NEVER),
        batch_size=table["batch_size"],
        rank=places[0, free],
        frozen=places[1, free],
        # Fixed work of another job, before it or after it, acts as a release or a deadline of its own.
        has_release=(table["release_s"] > 0) | bool(tables.links),
    )


def _jobs(tables: Tables) -> Records:
    jobs, last = tables.jobs, tables.operations[tables.first_operation[1:] - 1]
    first, end = ranges(np.bincount(tables.job_of[~tables.operations["fixed"]], minlength=len(jobs)))
    return records(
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


def _downtime(calendars: list[Calendar]) -> Records:
    """Filled a calendar at a time, as there may be millions of periods."""
    firsts, ends = (each.tolist() for each in ranges([len(each.periods) + 1 for each in calendars]))
    periods = np.zeros(ends[-1], layout.PERIOD)
    for calendar, first, end in zip(calendars, firsts, ends, strict=True):
        own, (start_s, end_s) = periods[first:end], calendar.periods.T
        own["start_s"][:-1], own["end_s"][:-1], own["open_s"][1:] = start_s, end_s, end_s
        own["start_s"][-1], own["end_s"][-1], own["open_s"][0] = NEVER, NEVER, -NEVER
        own["closed_s"][1:], own["skip"] = np.cumsum(end_s - start_s), skips(first, end)
    return periods


def _machines(problem: Problem, tables: Tables, work: FixedWork) -> Records:
    machines, sums = list(problem.machines), (None, work.table["end_s"] <= problem.now_s, work.work_s())
    count, over, work_s = (np.bincount(work.table["machine"], each, len(machines)) for each in sums)
    first_fixed, end_fixed = ranges(count)
    first_setup, end_setup = ranges([len(each) for each in tables.setups])
    return records(
        layout.MACHINE,
        len(machines),
        idle_w=[each.idle_power_w for each in machines],
        standby_w=[each.standby_power_w for each in machines],
        restart_s=[each.restart.duration_s if each.HasField("restart") else NEVER for each in machines],
        restart_j=[each.restart.energy_j for each in machines],
        fixed_work_s=work_s,
        policy=[POLICIES.get(each.idle_policy, layout.FROM_START) for each in machines],
        family=[tables.family_of[each.initial_family] for each in machines],
        first_fixed=first_fixed,
        open_fixed=first_fixed + over,
        end_fixed=end_fixed,
        first_setup=first_setup,
        end_setup=np.where(tables.machines["outside"], first_setup, end_setup),
        outside=tables.machines["outside"],
        batch_capacity=tables.machines["batch_capacity"],
    )


def _setups(tables: Tables) -> Records:
    setups = np.concatenate(tables.setups)
    machine = np.repeat(np.arange(len(tables.setups)), [len(each) for each in tables.setups])
    pair = setups["first"] * 2**32 + setups["second"]
    order = np.lexsort((pair, machine))
    return records(layout.SETUP, len(order), pair=pair[order], duration_s=setups["duration_s"][order])
