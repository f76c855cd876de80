"""The report of a calibration: its outcome for every machine, then the logs behind it."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.energy_model_pb2 import EnergyModel, MeasuredPower
from wattshop.v1.metering_pb2 import Records
from wattshop_cli.calibrations import RemoteCalibrations, when
from wattshop_cli.log_outcomes import log_outcome
from wattshop_cli.report.log_report import log_section
from wattshop_cli.report.page import Json, table, tiles, write_page
from wattshop_cli.report.quantities import counted
from wattshop_cli.report.recorded_states import with_recorded_states
from wattshop_cli.terminal import hms, kw
from wattshop_ingest import InputError, read_log
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.calibration.log_files import LogFile
from wattshop_plant.calibration.reading import options_for, read_for_records
from wattshop_plant.models import SHOP, label, machine_powers, machines_of, powers_of, states_of

_DRAWN_LOGS = 24  # Or one for each machine, if that is more.

_Sent = tuple[LogFile, pb.LogResult]


@dataclass(frozen=True)
class CalibrationRun:
    """What a run of `calibrate` sent, and what came of it. The response has a result for each file."""

    files: Sequence[LogFile]
    records: Records
    response: pb.CalibrateResponse
    dry: bool
    only_news: bool  # Whether to draw the logs that earlier runs counted only where a machine has no other.
    warnings: Sequence[str]
    reworded: Callable[[str], str]  # Names the options in a reader's message as the user gives them.


@dataclass
class _Machine:
    logs: list[_Sent] = field(default_factory=list)
    change: pb.Change | None = None
    held: pb.Change | None = None

    def failed(self) -> list[pb.LogResult]:
        return [result for _, result in self.logs if result.outcome == pb.LOG_OUTCOME_FAILED]

    def stored(self) -> bool:
        return self.change is not None and any(each.before != each.after for each in self.change.powers)


def write_calibration_report(
    path: Path,
    run: CalibrationRun,
    calibrations: Calibrations | RemoteCalibrations,
    on_progress: Callable[[float, str], None],
) -> None:
    """The logs are read again here, as a store keeps only the energy of each minute."""
    model = calibrations.get_energy_model(pb.GetEnergyModelRequest())
    machines = _machines(run, model, calibrations.list_held_changes(pb.ListHeldChangesRequest()).held_changes)
    drawn = _logs_to_draw(machines, run.only_news)
    logs = []
    for position, sent in enumerate(drawn):
        on_progress(position / len(drawn), sent[0].name)
        own = machines[sent[1].machine]
        fitted = (own.held, own.change, machine_powers(model, sent[1].machine))
        is_recorded = any(each is not None and each.HasField("fit") for each in fitted)
        logs.append(_section(*sent, run, calibrations if is_recorded else None))
    held = [machine.held for machine in machines.values() if machine.held]
    data = {
        "headline": _headline(run),
        "tiles": _tiles(machines, run.dry),
        "held": [_why_held(change, run.dry) for change in held],
        "failed": table(
            {"Machine": "text", "Log": "text", "Why it failed": "text"},
            (
                [label(name), log.name, run.reworded(log.error)]
                for name, each in machines.items()
                for log in each.failed()
            ),
        ),
        "machines": _outcomes(machines, model, run.dry),
        "warnings": [
            *run.warnings,
            *(
                f"{label(change.machine)}: {warning}"
                for change in (*run.response.changes, *held)
                for warning in change.warnings
            ),
        ],
        "drawnNote": _drawn_note(len(drawn), run.response),
        "logs": logs,
    }
    write_page(path, "Calibration", ["calibration.html", "logs.html"], ["calibration.js", "logs.js"], data)


def _machines(run: CalibrationRun, model: EnergyModel, held: Sequence[pb.Change]) -> dict[str, _Machine]:
    """Every machine of the run or of the model. Those that need a look come first."""
    machines: dict[str, _Machine] = defaultdict(_Machine)
    for file, result in zip(run.files, run.response.logs, strict=True):
        machines[result.machine].logs.append((file, result))
    for change in run.response.changes:
        machines[change.machine].change = change
    # The response has the last word on its own machines, as a dry run leaves the store as it was.
    for change in (*(c for c in held if c.machine not in machines), *run.response.held_changes):
        machines[change.machine].held = change
    for name in machines_of(model):
        machines.setdefault(name, _Machine())
    return dict(sorted(machines.items(), key=lambda item: (not item[1].held, not item[1].failed())))


def _headline(run: CalibrationRun) -> str:
    if run.dry:
        return "A dry run: nothing was stored"
    number = run.response.calibration
    return f"Stored as calibration {number}" if number else "The model is unchanged"


def _tiles(machines: dict[str, _Machine], dry: bool) -> list[Json]:
    everyone = machines.values()
    stored = sum(each.stored() for each in everyone)
    held = sum(each.held is not None for each in everyone)
    failed = sum(len(each.failed()) for each in everyone)
    logs = sum(len(each.logs) for each in everyone)
    return tiles(
        ("Would be stored" if dry else "Stored", counted(stored, "machine"), f"of {len(machines):,}"),
        ("Held", counted(held, "machine"), "solves go on with the old powers" if held else "", bool(held)),
        ("Failed", counted(failed, "log"), f"of {logs:,}", bool(failed)),
    )


def _why_held(change: pb.Change, dry: bool) -> str:
    name, reasons = label(change.machine), "; ".join(change.hold_reasons)
    if dry:
        return f"{name} would be held: {reasons}."
    target = "--shop" if change.machine == SHOP else shlex.quote(change.machine)
    return (
        f"{name} has been held since {when(change.hold_time)}: {reasons}. "
        f"Run `wattshop accept {target}` or `wattshop reject {target}`."
    )


def _outcomes(machines: dict[str, _Machine], model: EnergyModel, dry: bool) -> Json:
    numbers = [
        "Before (kW)",
        "Would be (kW)" if dry else "Now (kW)",
        "Change",
        "Held (kW)",
        "Measured for",
    ]
    rows, alerts = [], []
    for name, machine in machines.items():
        for position, cells in enumerate(list(_power_rows(name, machine, model)) or [["–"] * 6]):
            rows.append([*(("", "") if position else (label(name), _outcome(machine, dry))), *cells])
            alerts.append(bool(machine.held or machine.failed()))
    columns = dict.fromkeys(("Machine", "Outcome", "State"), "text") | dict.fromkeys(numbers, "number")
    return table(columns, rows) | {"alerts": alerts}


def _outcome(machine: _Machine, dry: bool) -> str:
    failed = len(machine.failed())
    words = [
        *(["would be stored" if dry else "stored"] if machine.stored() else []),
        *(["held"] if machine.held else []),
        *([f"{failed:,} of {counted(len(machine.logs), 'log')} failed"] if failed else []),
    ]
    if words:
        return ", ".join(words).capitalize()
    if any(result.new_s for _, result in machine.logs):
        return "Counted, with no change of power"
    return "Nothing new" if machine.logs else "No log in this run"


def _power_rows(name: str, machine: _Machine, model: EnergyModel) -> Iterator[list[str]]:
    before = after = powers_of(model, name)
    if machine.change:
        before = {each.state: each.before for each in machine.change.powers if each.HasField("before")}
        after = {each.state: each.after for each in machine.change.powers if each.HasField("after")}
    held_powers = machine.held.powers if machine.held else ()
    held = {each.state: each.after for each in held_powers if each.HasField("after")}
    for state in states_of(name):
        old, new = before.get(state), after.get(state)
        if old or new or state in held:
            step = f"{new.power_w / old.power_w - 1:+z.1%}" if new and old and old.power_w else "–"
            measured = hms(new.covered_s) if new else "–"
            yield [state.capitalize(), _kw(old), _kw(new), step, _kw(held.get(state)), measured]


def _kw(power: MeasuredPower | None) -> str:
    return kw(power.power_w) if power else "–"


def _logs_to_draw(machines: dict[str, _Machine], only_news: bool) -> list[_Sent]:
    """The machines take turns, each with its held logs first and then its last, so that none is left out."""
    turns = []
    for place, machine in enumerate(machines.values()):
        read = [sent for sent in reversed(machine.logs) if sent[1].outcome != pb.LOG_OUTCOME_FAILED]
        read.sort(key=lambda sent: (sent[1].outcome != pb.LOG_OUTCOME_HELD, not sent[1].new_s))
        news = [sent for sent in read if sent[1].outcome == pb.LOG_OUTCOME_HELD or sent[1].new_s]
        turns += [(turn, place, sent) for turn, sent in enumerate((news or read[:1]) if only_news else read)]
    turns.sort(key=lambda each: each[:2])
    kept = [each for count, each in enumerate(turns) if each[0] == 0 or count < _DRAWN_LOGS]
    return [sent for _, _, sent in sorted(kept, key=lambda each: each[1])]


def _drawn_note(drawn: int, response: pb.CalibrateResponse) -> str:
    readable = sum(result.outcome != pb.LOG_OUTCOME_FAILED for result in response.logs)
    if drawn == readable:
        return ""
    return (
        f"Drawn below: {drawn:,} of the {readable:,} readable logs, with at least one for each machine. "
        "`wattshop inspect LOG --report FILE.html` draws any other."
    )


def _section(
    file: LogFile,
    result: pb.LogResult,
    run: CalibrationRun,
    recorded_in: Calibrations | RemoteCalibrations | None,
) -> Json:
    """`recorded_in` is where to ask for the runs, if records settle the machine's states."""
    reworded = run.reworded
    title = f"{label(file.machine)}: {result.name}"
    outcome = {
        "outcome": log_outcome(result.outcome).capitalize(),
        "alert": result.outcome in (pb.LOG_OUTCOME_HELD, pb.LOG_OUTCOME_REJECTED),
    }
    try:
        if recorded_in:
            log = with_recorded_states(
                read_for_records(file.path, file.options), result.machine, run.records, recorded_in
            )
        else:
            options = options_for(file.machine, file.options)
            log = read_log(file.path, options, state_log=file.state_log, name=file.name)
    except (InputError, OSError) as error:  # The file may have changed since it was counted.
        return {"title": title, "warnings": [reworded(f"It cannot be drawn: {error}")]} | outcome
    warnings = dict.fromkeys(map(reworded, [*result.warnings, *log.summary.doubts, *log.summary.warnings]))
    return log_section(title, log, file.options.time_zone) | outcome | {"warnings": list(warnings)}
