"""From a request to solve the floor to the problem that is solved, and the basis that its result carries."""

import math

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_plant.errors import FloorError
from wattshop_plant.floor.ledger import Books
from wattshop_plant.floor.remaining import LONGEST_HORIZON_S, lost_pins, remaining_problem
from wattshop_plant.floor.state import State, state_at
from wattshop_plant.floor.status import later_bookings, operation_status
from wattshop_plant.floor.times import DAY_S, STEPS, check_time, seconds
from wattshop_plant.floor.what_if import with_change
from wattshop_plant.floor.work import Key
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import listed, quoted

DEFAULT_FREEZE_S = 8 * 3600.0
_MOST_NAMED = 5
_TROUBLES = {
    pb.WORK_STATE_OVERDUE: "Overdue, as nobody has booked it, and planned again",
    pb.WORK_STATE_OVERRUNNING: "Overrunning, and taken to have a little left",
    pb.WORK_STATE_WAITING: "Waiting for a machine that is down until further notice, and not planned",
}


def moment_s(books: Books, stated: Timestamp | None, clock: Timestamp, field: str) -> int:
    """The stated time, or else the clock's. Before the loaded problem begins, that is its beginning."""
    if stated is not None:
        check_time(field, stated)
        return math.ceil(seconds(stated))
    return math.ceil(max(seconds(clock), seconds(books.problem.start_time) + books.problem.now_s))


def asked_state(books: Books, asked: pb.FloorSolve, clock: Timestamp) -> State:
    if not 0 <= asked.freeze_s <= LONGEST_HORIZON_S:
        raise ProblemError([Violation("floor.freeze_s", "must be from 0 to 366 days")])
    now_s = moment_s(books, asked.now_time if asked.HasField("now_time") else None, clock, "floor.now_time")
    if asked.HasField("what_if"):
        books = with_change(books, asked.what_if, "floor.what_if")
    return state_at(books, now_s, assume_followed=asked.assume_followed)


def frozen_s(state: State, asked: pb.FloorSolve) -> float:
    """The end of the frozen window, from now."""
    if asked.HasField("frozen_until_time"):
        check_time("floor.frozen_until_time", asked.frozen_until_time)
        return min(max(seconds(asked.frozen_until_time, state.now_s), 0), LONGEST_HORIZON_S)
    open_s = asked.freeze_s if asked.HasField("freeze_s") else DEFAULT_FREEZE_S
    return open_s and state.hours.after_open_time(open_s)


def problem_and_basis(books: Books, asked: pb.FloorSolve, clock: Timestamp) -> tuple[Problem, pb.FloorBasis]:
    state = asked_state(books, asked, clock)
    window_s = frozen_s(state, asked)
    problem = remaining_problem(state, window_s)
    if not problem.jobs:
        waiting = next((work.note for work in state.works if work.waiting), None)
        cause = (
            f"all the work that is left is waiting. {waiting}" if waiting else "no open job has work left."
        )
        raise FloorError("NOTHING_TO_PLAN", f"There is nothing to plan: {cause}")
    basis = pb.FloorBasis(
        now_time=state.time(0),
        etag=books.etag,
        plan=books.plan.released.number if books.plan else 0,
        assume_followed=asked.assume_followed,
        what_if=asked.HasField("what_if"),
        operations=[
            operation_status(state, each) for each in state.works if state.state_of(each) in _TROUBLES
        ],
        event_count=books.event_count,
        frozen_s=window_s,
        warnings=warnings_of(state),
    )
    used = {way.machine for job in problem.jobs for each in job.operations for way in each.options}
    known = {machine.id for machine in books.problem.machines}
    if unused := [quoted(each.id) for each in asked.what_if.machines if each.id not in used | known]:
        basis.warnings.append(
            f"No operation has an option on {listed(unused)}; give some in the same change."
        )
    return problem, basis


def with_basis(result: SolveResult, basis: pb.FloorBasis) -> None:
    result.floor.CopyFrom(basis)
    result.warnings[:] = [*basis.warnings, *result.warnings]


def named(keys: list[Key]) -> str:
    names = [f"{quoted(operation)} of {quoted(job)}" for job, operation in keys[:_MOST_NAMED]]
    return listed(names + [f"{len(keys) - _MOST_NAMED:,} more"] * (len(keys) > _MOST_NAMED))


def warnings_of(state: State) -> list[str]:
    groups = {
        text: [work for work in state.works if state.state_of(work) == kind]
        for kind, text in _TROUBLES.items()
    }
    groups["Broken off by downtime, and planned again in full"] = [
        work for work in state.works if work.start_s is not None and work.left_s is None and not work.done
    ]
    groups["Pinned to a time that can no longer be kept, and planned again"] = lost_pins(state)
    warnings = [f"{text}: {named([work.key for work in works])}." for text, works in groups.items() if works]
    for name in STEPS:
        steps = getattr(state.shop, name)
        last_s = seconds(state.shop.start_time, state.now_s) + steps[-1].start_s if len(steps) > 1 else 0
        if last_s < -DAY_S:
            what = name.replace("_", " ")
            warnings.append(
                f"The steps of {what} end on {state.clock(last_s)}, and the last holds. Load newer ones."
            )
    return warnings + later_bookings(state)
