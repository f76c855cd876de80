"""Taking in events: each is checked, matched to the floor's ids, and stored once."""

import sqlite3
from collections.abc import Collection, Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.floor_service_pb2 import BookEventsResponse
from wattshop.v1.problem_pb2 import Job, Problem
from wattshop_plant.floor import ledger
from wattshop_plant.floor.ledger import JobRow, Source
from wattshop_plant.floor.orders import check_orders, give_option, name_operations
from wattshop_plant.floor.times import DAY_S, is_time, move_jobs, seconds
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import did_you_mean, quoted

MOST_EVENTS = 100_000
_MOST_LISTED = 1_000
_MOST_HINTS = 20
_MOST_ROUNDS = 10  # An assembly may be sent ahead of its parts, and is then tried again.
_LONGEST_ID = 128
_LONGEST_S = 366 * DAY_S

_OF_MACHINES = (pb.EVENT_KIND_DOWN, pb.EVENT_KIND_UP)
_OF_WORK = (pb.EVENT_KIND_STARTED, pb.EVENT_KIND_PROGRESS, pb.EVENT_KIND_FINISHED)
_OF_JOBS = (pb.EVENT_KIND_JOB_ADDED, pb.EVENT_KIND_JOB_CHANGED, pb.EVENT_KIND_JOB_CANCELLED)


class _RefusedError(Exception):
    pass


def book(
    db: sqlite3.Connection, events: Sequence[pb.Event], now: Timestamp, source: Source = "booked"
) -> BookEventsResponse:
    """`now` is the time of events that state none."""
    if len(events) > MOST_EVENTS:
        fault = f"has {len(events):,}, and the most is {MOST_EVENTS:,}; send them in parts"
        raise ProblemError([Violation("events", fault)])
    desk, response = _Desk(db, now, source), BookEventsResponse()

    def turn(position: int) -> tuple[bool, float]:
        """Jobs come first, so that work may be booked on one that arrives in the same request."""
        event = events[position]
        return event.kind not in _OF_JOBS, seconds(event.time if event.HasField("time") else now)

    waiting = sorted(range(len(events)), key=turn)
    for _ in range(_MOST_ROUNDS):
        refused, etag = [], ledger.etag(db)
        for position in waiting:
            try:
                is_new = desk.take(events[position])
            except _RefusedError as error:
                refused.append((position, str(error)))
            else:
                response.booked_count += is_new
                response.repeated_count += not is_new
        waiting = [position for position, _ in refused]
        if not waiting or ledger.etag(db) == etag:
            break
    for position, reason in sorted(refused)[:_MOST_LISTED]:
        response.refused_events.add(position=position, id=events[position].id[:_LONGEST_ID], reason=reason)
    response.refused_count, response.etag = len(refused), ledger.etag(db)
    return response


class _Desk:
    def __init__(self, db: sqlite3.Connection, now: Timestamp, source: Source) -> None:
        self._db, self._now = db, now
        self._source: Source = source
        self._shop = ledger.shop(db)
        self._machines = {machine.id for machine in self._shop.machines}
        self._hints = 0

    def take(self, sent: pb.Event) -> bool:
        """Whether it is new."""
        _check(sent)
        event = pb.Event()
        event.CopyFrom(sent)
        if not event.HasField("time"):
            event.time.CopyFrom(self._now)
        # A retry of an event with an id and no time comes at another time, and is still the same.
        digest = ledger.digest(sent if sent.id else event)
        if (earlier := ledger.digest_under(self._db, event.id or digest)) is not None:
            if earlier != digest:
                raise _RefusedError(f"The id {quoted(event.id)} belongs to another event. Use a new one.")
            return False
        live = True
        if event.kind in _OF_JOBS:
            self._change_job(event)
        elif event.kind in _OF_WORK:
            live = self._match_work(event).live
        else:
            event.machine = self._match("machine", event.machine, self._machines)
            event.ClearField("job")
            if event.HasField("until_time") and seconds(event.until_time) <= seconds(event.time):
                raise _RefusedError("The machine is expected back before it went down. Correct the times.")
        ledger.add_event(self._db, event, self._source, digest, live=live)
        return True

    def _match_work(self, event: pb.Event) -> JobRow:
        row = self._job(event.job)
        names = [operation.id for operation in row.job.operations]
        event.job, owner = row.job.id, f"Job {quoted(row.job.id)}"
        only = names[0] if len(names) == 1 else ""
        event.operation_id = self._match("operation", event.operation_id or only, names, owner)
        if event.machine:
            event.machine = self._match("machine", event.machine, self._machines)
        for use in event.resources:
            use.resource = self._match("resource", use.resource, [each.id for each in self._shop.resources])
        return row

    def _change_job(self, event: pb.Event) -> None:
        name, time_s = event.job or event.order.id, seconds(event.time)
        is_whole = event.HasField("order") and event.kind != pb.EVENT_KIND_JOB_CANCELLED
        is_added = event.kind == pb.EVENT_KIND_JOB_ADDED
        if is_added and not is_whole:
            raise _RefusedError("A new job needs its order, with the operations.")
        if event.order.id not in ("", name):
            raise _RefusedError(f"The job is {quoted(name)}, but its order is {quoted(event.order.id)}.")
        row = ledger.job_row(self._db, name) if is_added else self._job(name)
        event.job = row.job.id if row else name
        if row and time_s < row.change_s:
            return  # A later change stands.
        job = Job()
        job.CopyFrom(row.job if row and not is_whole else event.order)
        job.id = event.job
        zero_s = seconds(self._shop.start_time)
        if is_whole:
            self._check_job(job)
            name_operations(job)
            for operation in (each for each in job.operations if each.HasField("fixed")):
                give_option(operation)
            move_jobs([job], time_s - zero_s)
        elif event.kind == pb.EVENT_KIND_JOB_CHANGED and not event.HasField("due_time"):
            raise _RefusedError("A change needs the job's whole order, or its due_time.")
        if event.HasField("due_time"):
            job.due_s = seconds(event.due_time, zero_s)
        is_open = is_added or (event.kind == pb.EVENT_KIND_JOB_CHANGED and bool(row and row.open))
        ledger.put_job(self._db, job, time_s, is_open=is_open)
        ledger.renew_etag(self._db)

    def _check_job(self, job: Job) -> None:
        """Together with the open jobs that it waits for, among which a cycle would show."""
        if any(operation.fixed.HasField("remaining_s") for operation in job.operations):
            raise _RefusedError("An order cannot state running work. Book its progress as another event.")
        problem, seen = Problem(), {job.id}
        problem.CopyFrom(self._shop)
        problem.jobs.append(job)
        unread = [job]
        while unread:
            for name in {link.job for step in unread.pop().operations for link in step.after} - seen:
                seen.add(name)
                if (row := ledger.job_row(self._db, name)) and row.open and row.live:
                    for operation in row.job.operations:
                        operation.ClearField("fixed")
                    unread.append(row.job)
                    problem.jobs.append(row.job)
        try:
            check_orders(problem, lambda name: ledger.job_row(self._db, name) is not None)
        except ProblemError as error:
            field, description = error.violations[0]
            raise _RefusedError(f"{field.replace('jobs[0]', 'order')}: {description}.") from None

    def _job(self, name: str) -> JobRow:
        row = ledger.job_row(self._db, name)
        if row is None and len(like := ledger.jobs_like(self._db, name)) == 1:
            row = ledger.job_row(self._db, like[0])
        if row is None:
            known = ledger.open_jobs(self._db) if self._hints < _MOST_HINTS else []
            raise self._unknown("job", name, known, "The floor")
        return row

    def _match(self, kind: str, name: str, known: Collection[str], owner: str = "The floor") -> str:
        if name in known:
            return name
        like = [each for each in known if ledger.alias(each) == ledger.alias(name)]
        if len(like) != 1:
            raise self._unknown(kind, name, known, owner)
        return like[0]

    def _unknown(self, kind: str, name: str, known: Collection[str], owner: str) -> _RefusedError:
        if not name:
            return _RefusedError(f"The event names no {kind}.")
        self._hints += 1
        hint = did_you_mean(name, known) if self._hints <= _MOST_HINTS else ""
        return _RefusedError(f"{owner} has no {kind} {quoted(name)}{hint}.")


def _check(event: pb.Event) -> None:
    if event.kind not in (*_OF_WORK, *_OF_MACHINES, *_OF_JOBS):
        raise _RefusedError(f"The event needs a kind: {', '.join(pb.EventKind.keys()[1:])}.")
    if len(event.id) > _LONGEST_ID:
        raise _RefusedError(f"The id has more than {_LONGEST_ID} characters.")
    if not all(map(is_time, (event.time, event.until_time, event.due_time))):
        raise _RefusedError("Times must lie in the years 1970 to 2999.")
    if not 0 <= event.remaining_s <= _LONGEST_S:
        raise _RefusedError(f"The work that is left must be from 0 to 366 days, not {event.remaining_s:g} s.")
    if not 0 <= event.done_share <= 1:
        raise _RefusedError(f"The share that is done must be from 0 to 1, not {event.done_share:g}.")
    if any(use.HasField("count") and use.count < 1 for use in event.resources):
        raise _RefusedError("The count of a resource must be 1 or more.")
