"""Logs whose powers can be worked out by hand, and a plant to send them to, night after night."""

from datetime import UTC, datetime, timedelta

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.log_pb2 import LogOptions
from wattshop_plant import Plant
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.calibration.log_files import LogFile, send
from wattshop_plant.models import powers_of

START = datetime(2025, 3, 1, 8, tzinfo=UTC)
STEP_S = 10
NAMED_STATES = {"state_column": "state", "idle_states": ["idle"], "processing_states": ["work"]}


def hours(count, work_w=5000, idle_w=1000):
    """Rows of (watts, state): each hour idles for 20 minutes, then works for 40."""
    return ([(idle_w, "idle")] * 120 + [(work_w, "work")] * 240) * count


def text(rows, day=0.0):
    """A log that begins `day` days after START. With None, it counts seconds and has no dates."""

    def stamp(row):
        return row * STEP_S if day is None else (START + timedelta(day, row * STEP_S)).isoformat()

    lines = [f"{stamp(row)},{watts},{state}\n" for row, (watts, state) in enumerate(rows)]
    return f"{'time (s)' if day is None else 'time'},power (W),state\n{''.join(lines)}"


def upload(content, machine="M1", name="log.csv", **header):
    """The requests of one log, as a client of its own would send them."""
    header = pb.LogHeader(machine=machine, name=name, options=LogOptions(**NAMED_STATES), **header)
    return [pb.CalibrateRequest(header=header), pb.CalibrateRequest(data=content.encode())]


class Nights:
    def __init__(self, folder):
        self.folder = folder
        self.plant = Plant(folder / "plant.db")
        self.calibrations = Calibrations(self.plant.store)

    def log(self, name, rows, day=0.0, machine="M1", **options):
        (self.folder / name).write_text(rows if isinstance(rows, str) else text(rows, day))
        return LogFile(machine, name, self.folder / name, LogOptions(**NAMED_STATES | options))

    def run(self, *files, dry=False, **policy):
        settings = pb.CalibrateSettings(validate_only=dry, policy=pb.CalibrationPolicy(**policy))
        return send(self.calibrations, files, settings, lambda *_: None)

    def night(self, day, rows, **policy):
        """Run on one new log of M1."""
        return self.run(self.log(f"day{day}.csv", rows, day), **policy)

    def power(self, state="processing", machine="M1"):
        """Watts and the seconds behind them, to the tenth; or None."""
        power = powers_of(self.plant.energy_model(), machine).get(state)
        return power and (round(power.power_w, 1), round(power.covered_s, 1))

    def held(self):
        return self.calibrations.list_held_changes(pb.ListHeldChangesRequest()).held_changes

    def accept(self, **fields):
        return self.calibrations.accept_change(pb.AcceptChangeRequest(machine="M1", **fields))

    def reject(self):
        return self.calibrations.reject_change(pb.RejectChangeRequest(machine="M1"))

    def restore(self, number, **fields):
        return self.calibrations.restore_calibration(
            pb.RestoreCalibrationRequest(calibration=number, **fields)
        )


def outcomes(response):
    return [pb.LogOutcome.Name(log.outcome).removeprefix("LOG_OUTCOME_").lower() for log in response.logs]
