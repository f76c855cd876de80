"""The problem of planning what is left on the floor."""

import math
from collections import Counter, defaultdict

from wattshop.v1.problem_pb2 import Fixed, Job, JobOperation, Option, Problem
from wattshop.v1.schedule_pb2 import ResourceUse
from wattshop_plant.floor.hours import LONGEST_PAST_S
from wattshop_plant.floor.state import State
from wattshop_plant.floor.times import DAY_S, move_entries, move_jobs, shop_from
from wattshop_plant.floor.work import Work
from wattshop_solver.model.calendars import TOLERANCE_S

LONGEST_HORIZON_S = 366 * DAY_S
_LONGEST_SAFETY_S = 7 * DAY_S


def remaining_problem(state: State, frozen_s: float) -> Problem:
    """Done and waiting work is left out. Time 0 is the first start of the work that is fixed, or else now."""
    fixed = _fixed_work(state)
    past_s = math.ceil(-min((each.start_s for each in fixed.values()), default=0.0))
    problem = shop_from(state.shop, state.now_s - past_s)
    problem.now_s = past_s
    for works in state.jobs():
        if left := [work for work in works if work in fixed or not (work.done or work.waiting)]:
            _add_job(problem, state, left, fixed)
    move_jobs(problem.jobs, past_s)
    for operation in (each for job in problem.jobs for each in job.operations):
        if operation.fixed.HasField("remaining_s"):
            operation.fixed.ClearField("end_s")
    _roll_horizon(problem, state)
    for machine in problem.machines:
        machine.initial_family = _family(state, machine.id)
        for start_s, end_s in state.hours.stops.get(machine.id, ()):
            if end_s + past_s > 0:
                until_s = min(end_s + past_s, LONGEST_HORIZON_S + DAY_S)
                machine.downtime.add(start_s=max(start_s + past_s, 0), end_s=until_s)
    _add_previous(problem, state, fixed, frozen_s)
    problem.ClearField("safety_time_s")
    if safety_s := _safety_time_s(state):
        problem.safety_time_s = safety_s
    return problem


def _safety_time_s(state: State) -> float:
    """Unless the shop states one, the time that the mean job with a due date takes in the shop's hours."""
    if state.shop.HasField("safety_time_s"):
        return state.shop.safety_time_s
    if not (dated := [job for job in state.shop.jobs if job.HasField("due_s")]):
        return 0
    work_s = sum(
        min((way.setup_s + way.duration_s for way in each.options), default=0) + each.delay_after_s
        for job in dated
        for each in job.operations
    )
    mean_s = work_s / len(dated) / (state.hours.open_share() or 1)
    return min(60 * math.ceil(mean_s / 60), _LONGEST_SAFETY_S)


def lost_pins(state: State) -> list[Work]:
    """Pinned work that can no longer start at its time."""
    free = (work for work in state.works if not (work.done or work.running or work.waiting))
    return [work for work in free if work.operation.HasField("fixed") and not _keeps_pin(state, work)]


def _keeps_pin(state: State, work: Work) -> bool:
    pin = work.operation.fixed
    is_late = state.outlook.spans.get(work, (pin.start_s,))[0] > pin.start_s + TOLERANCE_S
    is_down = state.hours.stop_in(pin.machine, pin.start_s, pin.end_s)
    return pin.start_s >= 0 and not (is_late or is_down or work.interrupted)


def _family(state: State, machine: str) -> str:
    return state.families[machine][1] if machine in state.families else state.machines[machine].initial_family


def _fixed_work(state: State) -> dict[Work, Fixed]:
    """Running work, and the done work that the next step of its job still depends on. None of it overlaps."""
    lanes: dict[str, list[Work]] = defaultdict(list)
    for work in (each for each in state.works if not (each.done or each.waiting)):
        if work.running:
            lanes[work.machine].append(work)
        elif (
            (earlier := work.previous) and earlier.machine in state.machines and _binds(state, earlier, work)
        ):
            lanes[earlier.machine].append(earlier)
    fixed: dict[Work, Fixed] = {}
    held: Counter[str] = Counter()
    for name, lane in lanes.items():
        machine, free_s, span = state.machines[name], -float(LONGEST_PAST_S), None
        for work in sorted(lane, key=lambda each: math.inf if each.end_s is None else each.end_s):
            end_s = math.inf if work.end_s is None else work.end_s
            if not (machine.batch_capacity and span and span[1] == end_s):
                start_s = end_s - work.way_on(name).duration_s if work.start_s is None else work.start_s
                span = max(start_s, free_s), end_s
            if span[1] - span[0] <= TOLERANCE_S:
                continue
            free_s = free_s if machine.outside else end_s
            fixed[work] = Fixed(machine=name, start_s=span[0], option=work.option_on(name))
            if work.left_s is None:
                fixed[work].end_s = end_s
            else:
                fixed[work].remaining_s = work.left_s
                fixed[work].resources.extend(_free_resources(state, work, held))
    return fixed


def _binds(state: State, earlier: Work, work: Work) -> bool:
    """Whether a release cannot stand in for done work: it limits a wait, or the way from it varies."""
    if earlier.end_s is None or work.interrupted:
        return False
    arrivals_s = {
        state.outlook.arrival_s(earlier, earlier.end_s, way.machine) for way in work.operation.options
    }
    return work.operation.HasField("max_wait_s") or (len(arrivals_s) > 1 and max(arrivals_s) > 0)


def _free_resources(state: State, work: Work, held: Counter[str]) -> list[ResourceUse]:
    """Its people and tools, unless other running work has them. Then the solver chooses."""
    capacity = {each.id: each.capacity if each.HasField("capacity") else 1 for each in state.shop.resources}
    wanted: Counter[str] = Counter()
    for use in work.uses:
        wanted[use.resource] += use.count or 1
    if any(held[name] + count > capacity.get(name, 0) for name, count in wanted.items()):
        return []
    held.update(wanted)
    return [ResourceUse(resource=use.resource, count=use.count or 1) for use in work.uses]


def _add_job(problem: Problem, state: State, works: list[Work], fixed: dict[Work, Fixed]) -> None:
    job: Job = problem.jobs.add()
    job.CopyFrom(works[0].job)
    job.ClearField("operations")
    if works[0].previous or works[0] in fixed:
        job.ClearField("release_s")
    for work in works:
        operation = job.operations.add()
        operation.CopyFrom(work.operation)
        operation.ClearField("after")
        if work is works[0] or work.interrupted:
            operation.ClearField("max_wait_s")
        if work in fixed:
            _fix(operation, fixed[work], _family(state, work.machine))
            continue
        if operation.HasField("fixed") and not _keeps_pin(state, work):
            operation.release_s = max(operation.release_s, operation.fixed.start_s)
            operation.ClearField("fixed")
        if work.interrupted:
            way = Option()
            way.CopyFrom(work.way_on(work.machine))
            way.machine, way.duration_s = work.machine, work.left_s or 0.0
            operation.ClearField("options")
            operation.options.append(way)
        for earlier in work.before:
            if earlier.end_s is None:
                if earlier is not work.previous:
                    operation.after.add(job=earlier.job.id, operation_id=earlier.operation.id)
            elif earlier is not work.previous or earlier not in fixed:
                ways = operation.options
                arrival_s = max(state.outlook.arrival_s(earlier, earlier.end_s, way.machine) for way in ways)
                operation.release_s = max(operation.release_s, arrival_s)


def _fix(operation: JobOperation, fixed: Fixed, family: str) -> None:
    """It takes the family that its machine has now, and is not set up again."""
    operation.fixed.CopyFrom(fixed)
    operation.family = family
    operation.ClearField("release_s")
    operation.ClearField("max_wait_s")
    for option in operation.options:
        option.ClearField("setup_s")


def _roll_horizon(problem: Problem, state: State) -> None:
    """It lies as far ahead as when it was loaded, or that far after the work if the work needs more."""
    if state.shop.HasField("horizon_s"):
        ahead_s, end_s = state.shop.horizon_s - state.shop.now_s, state.outlook.rough_end_s()
        horizon_s = problem.now_s + ahead_s + (end_s if end_s > ahead_s else 0)
        problem.horizon_s = min(math.ceil(horizon_s), LONGEST_HORIZON_S)
        # A limit for the whole of the loaded horizon is a contract, and goes on.
        for limit in state.shop.power_limits:
            if limit.start_s <= state.shop.now_s and limit.end_s >= state.shop.horizon_s:
                problem.power_limits.add(end_s=problem.horizon_s, power_w=limit.power_w)
    elif any(map(state.hours.is_lost, state.machines)):
        problem.horizon_s = LONGEST_HORIZON_S  # Else work could be put after the end of "for good".


def _add_previous(problem: Problem, state: State, fixed: dict[Work, Fixed], frozen_s: float) -> None:
    for work in state.works:
        entry = work.entry
        if not entry or work.done or work.waiting or work in fixed or work.interrupted:
            continue
        # Overdue work would be frozen to a machine that has gone down since its planned time.
        stop = state.hours.stop_in(entry.machine, 0.0, math.inf)
        if work.option_on(entry.machine) is None or (stop and entry.end_s <= stop.start_s + TOLERANCE_S):
            continue
        problem.previous.operations.append(entry)
        problem.previous.operations[-1].ClearField("operation")
    if problem.previous.operations:
        move_entries(problem.previous.operations, problem.now_s)
        problem.previous.start_time.CopyFrom(problem.start_time)
        if frozen_s:
            problem.frozen_until_s = problem.now_s + frozen_s
