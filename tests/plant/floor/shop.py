"""A shop that a reader can work out by hand, and its floor. Times are those of 1 March 2027, in UTC."""

from datetime import UTC, datetime, timedelta

from google.protobuf.timestamp_pb2 import Timestamp

import wattshop_solver
from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import Event, FloorSolve, WorkState
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_plant import Floors, Plant

MONDAY = datetime(2027, 3, 1, tzinfo=UTC)
HOUR = 3600


def at(clock):
    """Of "6:30", or "30:30" for the next day."""
    hours, minutes, seconds = map(int, [*clock.split(":"), 0][:3])
    time = Timestamp()
    time.FromDatetime(MONDAY + timedelta(hours=hours, minutes=minutes, seconds=seconds))
    return time


def clock(time, offset_s=0):
    minutes = round(((time.ToDatetime(UTC) - MONDAY).total_seconds() + offset_s) / 60)
    return f"{minutes // 60}:{minutes % 60:02}"


def step(name, hours, *machines, **fields):
    options = [{"machine": machine, "duration_s": hours * HOUR} for machine in machines]
    return {"id": name, "options": options, **fields}


def shop(**fields):
    """A is turned for 2 h and milled for 1 h, by 9:00. B is turned and sawn for 1 h each, by 10:00."""
    power = {"processing_power_w": 1000, "idle_power_w": 0}
    usual = {
        "start_time": at("6:00"),
        "machines": [{"id": name, **power} for name in ("Lathe", "Mill", "Saw")],
        "jobs": [
            {"id": "A", "due_s": 3 * HOUR, "operations": [step("0010", 2, "Lathe"), step("0020", 1, "Mill")]},
            {"id": "B", "due_s": 4 * HOUR, "operations": [step("0010", 1, "Lathe"), step("0020", 1, "Saw")]},
        ],
    }
    return Problem(**usual | fields)


def event(line, **fields):
    """Of "6:00 started A 0010 Lathe", or "9:00 down Mill"."""
    time, kind, *names = line.split()
    keys = ["machine"] if kind in ("down", "up") else ["job", "operation_id", "machine"]
    return Event(
        time=at(time), kind=f"EVENT_KIND_{kind.upper()}", **dict(zip(keys, names, strict=False)), **fields
    )


class Floor:
    def __init__(self, path):
        self.plant = Plant(path)
        self.calls = Floors(self.plant, clock=lambda: at("5:00").seconds)

    def load(self, problem, etag="", events=()):
        request = pb.UpdateFloorRequest(floor={"problem": problem, "etag": etag}, events=events)
        return self.calls.update_floor(request)

    def book(self, *events):
        made = [event(each) if isinstance(each, str) else each for each in events]
        return self.calls.book_events(pb.BookEventsRequest(events=made))

    def show(self, now, **fields):
        return self.calls.get_floor(pb.GetFloorRequest(now_time=at(now), **fields))

    def status(self, now, **fields):
        return {f"{each.job} {each.operation_id}": each for each in self.show(now, **fields).operations}

    def states(self, now, **fields):
        names = {key: WorkState.Name(each.state) for key, each in self.status(now, **fields).items()}
        return {key: name.removeprefix("WORK_STATE_").lower() for key, name in names.items()}

    def ends(self, now):
        return {each.job: each.HasField("end_time") and clock(each.end_time) for each in self.show(now).jobs}

    def problem(self, now, **fields):
        return self.calls.prepare(FloorSolve(now_time=at(now), **fields), SolveSettings()).problem

    def solve(self, now, time_limit_s=None, **fields):
        settings = SolveSettings(
            iterations=2, time_limit_s=time_limit_s, seed=1, threads=1, objectives=["tardiness", "makespan"]
        )
        result = self.calls.solve(FloorSolve(now_time=at(now), **fields), settings)
        verdict = wattshop_solver.evaluate(self.problem(now, **fields), result.schedules[result.recommended])
        assert verdict.valid, verdict.broken_rules
        return result

    def plan(self, now, **fields):
        result = self.solve(now, **fields)
        return timetable(result.schedules[result.recommended])

    def release(self, result, **fields):
        return self.calls.release_plan(pb.ReleasePlanRequest(result=result, **fields))

    def start(self, problem=None):
        self.load(problem or shop())
        self.release(self.solve("6:00"))
        return self


def timetable(schedule):
    spans = {}
    for each in schedule.operations:
        start, end = (clock(schedule.start_time, time_s) for time_s in (each.start_s, each.end_s))
        spans[f"{each.job} {each.operation_id}"] = f"{each.machine} {start}-{end}"
    return spans
