"""Results and evaluations for people: tables in kW, kWh and h:mm:ss."""

from collections.abc import Sequence
from contextlib import suppress

from wattshop.v1 import solve_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives, Schedule
from wattshop.v1.solve_pb2 import ChangedOperation, Evaluation, LapsedWait, LateJob, PowerUsed, SolveResult
from wattshop_cli.bill_parts import PART_FIELDS, Bills
from wattshop_cli.measured_powers import parts_sentence, powers_by_machine, range_sentence
from wattshop_cli.terminal import OFTEN_NONE, hms, kw, kwh, say, table
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables.needs import uses_text
from wattshop_ingest.tables.plans import wall_clock
from wattshop_solver.model.objectives import TABLE, stated

_MAX_FRONT_ROWS = 10
_MAX_ROWS = 20
_STOP_REASONS = {
    solve_pb2.STOP_REASON_TIME_LIMIT: "the time was up",
    solve_pb2.STOP_REASON_ITERATIONS: "the iterations were done",
    solve_pb2.STOP_REASON_CANCELLED: "it was cancelled",
    solve_pb2.STOP_REASON_OPTIMAL: "nothing better exists",
}


def print_result(problem: Problem, result: SolveResult) -> None:
    search, recommended = result.search, result.schedules[result.recommended]
    reason = _STOP_REASONS.get(search.stop_reason, "it stopped")
    say(
        f"Searched {search.evaluations:,} schedules in {search.duration_s:.1f} s, until "
        f"{reason} (seed {search.seed}, {search.iterations:,} iterations)."
    )
    if result.name:
        say(f"The server keeps this solve as {result.name}.")
    _powers(result.powers, f" (calibration {result.calibration})" if result.HasField("calibration") else "")
    _front(problem, result)

    say(f"\nRecommended: schedule {result.recommended}. {result.recommendation_reason}")
    weights = {each.objective: f"{each.weight:.2f}" for each in result.weights}
    columns = {"value": recommended.objectives, "lower bound": result.lower_bounds}
    if result.HasField("saving"):
        columns["baseline"] = result.saving.baseline_objectives
    _objectives(problem, columns, weights)
    _say_range(recommended)
    _bill(problem, recommended)
    _work(problem, recommended)
    _changes(problem, result.changed_operations)
    _late_jobs(problem, result.late_jobs)
    _lapsed_waits(result.lapsed_waits)
    if result.unscheduled_jobs:
        _listing(
            "Jobs left out", ["job", "why"], [[each.job, each.reason] for each in result.unscheduled_jobs]
        )
    if result.saving.summary:
        say("\n".join(["", result.saving.summary, *result.saving.details]))


def print_evaluation(problem: Problem, evaluation: Evaluation) -> None:
    if not evaluation.valid:
        rows = [
            [each.rule, each.job, each.operation_id, each.description] for each in evaluation.broken_rules
        ]
        _listing("Broken rules", ["rule", "job", "operation", "what is wrong"], rows, lead="")
        return
    say("The schedule keeps every rule.")
    _powers(evaluation.powers, "")
    say()
    _objectives(problem, {"value": evaluation.schedule.objectives}, {})
    _say_range(evaluation.schedule)
    _bill(problem, evaluation.schedule)
    _late_jobs(problem, evaluation.late_jobs)
    _lapsed_waits(evaluation.lapsed_waits)


def _front(problem: Problem, result: SolveResult) -> None:
    """The recommended schedule and each objective's best, then those with the highest scores."""
    names = [each.objective for each in result.weights]
    values = [stated(schedule.objectives) for schedule in result.schedules]
    by_score = sorted(range(len(values)), key=lambda at: -result.schedules[at].score)
    remarks = {result.recommended: ["recommended"]}
    for name in names if len(values) > 1 else ():
        best = min(by_score, key=[each[name] for each in values].__getitem__)
        remarks.setdefault(best, []).append(f"least {name}")
    shown = set(list(dict.fromkeys([*remarks, *by_score]))[: max(_MAX_FRONT_ROWS, len(remarks))])
    part = f"{len(shown)} of " if len(shown) < len(values) else ""
    say(f"\nFront: {part}{len(values)} schedule{'s' * (len(values) > 1)}, by score")
    table(
        ["schedule", *(_title(name, problem) for name in names), "score", ""],
        (
            [
                str(at),
                *(_text(name, values[at][name]) for name in names),
                f"{result.schedules[at].score:.3f}",
                ", ".join(remarks.get(at, [])),
            ]
            for at in by_score
            if at in shown
        ),
    )


def _objectives(problem: Problem, columns: dict[str, Objectives], weights: dict[str, str]) -> None:
    values = [stated(objectives) for objectives in columns.values()]
    table(
        ["objective", *columns, "weight" if weights else ""],
        (
            [_title(name, problem), *(_text(name, each.get(name)) for each in values), weights.get(name, "")]
            for name in dict.fromkeys([*weights, *values[0]])
            if name in weights or name not in OFTEN_NONE or any(each.get(name) for each in values)
        ),
    )


def _say_range(schedule: Schedule) -> None:
    if sentence := range_sentence(schedule):
        say(f"\n{sentence}")


def _bill(problem: Problem, schedule: Schedule) -> None:
    fields = {name: field for name, field in PART_FIELDS.items() if name in stated(schedule.objectives)}
    rows = [
        [part.label, *(_text(name, getattr(part, field)) for name, field in fields.items()), part.note]
        for part in Bills(problem).parts(schedule)
    ]
    if rows:
        _listing("The site's bill", ["part", *(_title(name, problem) for name in fields), ""], rows)


def _title(name: str, problem: Problem) -> str:
    unit = {"J": "kWh", "money": problem.currency_code, "g": "kg", "W": "kW"}.get(TABLE[name].unit)
    return f"{name} ({unit})" if unit else name


def _text(name: str, value: float | None) -> str:
    if value is None:
        return ""
    if TABLE[name].unit == "s":
        return hms(value)
    texts = {"J": kwh(value), "W": kw(value), "money": f"{value:z,.2f}", "g": f"{value / 1000:z,.3f}"}
    return texts.get(TABLE[name].unit, f"{value:,.0f}")


def _work(problem: Problem, schedule: Schedule) -> None:
    """Only a small shop's work list fits a screen."""
    if len(schedule.operations) > _MAX_ROWS:
        say(f"\n-o plan.xlsx lists its {len(schedule.operations):,} operations, and --report draws them.")
        return
    in_order = sorted(schedule.operations, key=lambda each: (each.machine, each.start_s))
    columns = {
        "machine": [each.machine for each in in_order],
        "job": [each.job for each in in_order],
        "operation": [each.operation_id for each in in_order],
        "start": [_when(problem, each.start_s) for each in in_order],
        "end": [_when(problem, each.end_s) for each in in_order],
        "batch": [str(each.batch or "") for each in in_order],
        "people and tools": [uses_text(each.resources) for each in in_order],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    zone = f" ({problem.time_zone or 'UTC'})" if problem.HasField("start_time") else ""
    _listing(f"Its work{zone}", list(columns), rows)


def _when(problem: Problem, time_s: float) -> str:
    """The shop's clock, rounded up to the second as in a plan, or else the time since 0."""
    if problem.HasField("start_time"):
        with suppress(InputError):  # The time is past the year 9999.
            return f"{wall_clock(problem, time_s):%Y-%m-%d %H:%M:%S}"
    return hms(time_s)


def _changes(problem: Problem, changed: Sequence[ChangedOperation]) -> None:
    rows = [
        [
            each.job,
            each.operation_id,
            f"{each.previous_machine}, {_when(problem, each.previous_start_s)}",
            f"{each.machine}, {_when(problem, each.start_s)}",
        ]
        for each in sorted(changed, key=lambda each: each.start_s)
    ]
    if rows:
        _listing("Changed from the previous plan", ["job", "operation", "from", "to"], rows)
    elif problem.previous.operations:
        say("\nNo operation of the previous plan is changed.")


def _late_jobs(problem: Problem, late_jobs: Sequence[LateJob]) -> None:
    if late_jobs:
        latest_first = sorted(late_jobs, key=lambda each: -each.late_s)
        rows = [[each.job, hms(each.late_s), each.reason] for each in latest_first]
        _listing("Late jobs", ["job", "late by", "why"], rows)
    elif any(job.HasField("due_s") for job in problem.jobs):
        say("\nNo job is late.")


def _lapsed_waits(lapsed: Sequence[LapsedWait]) -> None:
    if lapsed:
        _listing(
            "Longest waits that cannot be kept, as work that is done or fixed leaves no earlier start",
            ["job", "operation", "too long by"],
            [[each.job, each.operation_id, hms(each.excess_s)] for each in lapsed],
        )


def _powers(powers: Sequence[PowerUsed], remark: str) -> None:
    """A row for each machine, those first whose powers the problem does not state."""
    rows, headers = [], ["processing (kW)", "idle (kW)"]
    if any(power.kind == solve_pb2.POWER_KIND_STANDBY for power in powers):
        headers.append("standby (kW)")
    for machine, kinds in powers_by_machine(powers).items():
        working = kinds.get(solve_pb2.POWER_KIND_PROCESSING) or kinds.get(solve_pb2.POWER_KIND_SHOP)
        used = [working, kinds.get(solve_pb2.POWER_KIND_IDLE), kinds.get(solve_pb2.POWER_KIND_STANDBY)]
        oldest = {each.source: each for each in sorted(filter(None, used), key=lambda each: each.age_s)}
        source = " / ".join(dict.fromkeys(_source(oldest[power.source]) for power in used if power))
        shown = [kw(power.power_w) if power else "" for power in used[: len(headers)]]
        rows.append([machine or "(shop)", *shown, source])
    if rows:
        rows.sort(key=lambda row: row[-1] == "problem")
        _listing(f"Powers{remark}", ["machine", *headers, "source"], rows)
    if sentence := parts_sentence(powers):
        say(sentence)


def _source(power: PowerUsed) -> str:
    if power.source != solve_pb2.POWER_SOURCE_CALIBRATION:
        return "fallback" if power.source == solve_pb2.POWER_SOURCE_FALLBACK else "problem"
    if not power.HasField("measure_time"):
        return "measured"
    hours = max(power.age_s, 0) / 3600
    age = f"{hours:.1f} hours" if hours < 48 else f"{hours / 24:,.0f} days"
    return f"measured {power.measure_time.ToDatetime():%Y-%m-%d}, {age} ago"


def _listing(title: str, headers: list[str], rows: list[list[str]], lead: str = "\n") -> None:
    say(f"{lead}{title}")
    table(headers, rows[:_MAX_ROWS])
    if len(rows) > _MAX_ROWS:
        say(f"and {len(rows) - _MAX_ROWS:,} more, which --json lists")
