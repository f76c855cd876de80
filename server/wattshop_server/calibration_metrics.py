"""What Prometheus sees of calibration. Each scrape reads the store, so that a command's writes show too."""

import time
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattshop_plant import Plant, StoreError
from wattshop_plant.calibration.failures import Failures, load_failures
from wattshop_plant.calibration.holds import held_machines
from wattshop_plant.models import label, load_model, machines_of, powers_of

# Any upload can name machines that have no power. Past this many, their failures share one series.
_MAX_UNCALIBRATED = 20


class CalibrationCollector(Collector):
    """The shop's fixed power has the labels machine="(shop)" and state="shop"."""

    def __init__(self, plant: Plant) -> None:
        self._store = plant.store

    def collect(self) -> Iterator[Metric]:
        try:
            families = self._read()
        except StoreError:  # The other metrics matter most when the store is in trouble.
            families = []
        yield GaugeMetricFamily("wattshop_store_readable", "1 if the store could be read.", bool(families))
        yield from families

    def _read(self) -> list[Metric]:
        now_s = time.time()
        with self._store.reading() as db:
            model, held, failures = load_model(db), held_machines(db), load_failures(db, now_s)

        number = GaugeMetricFamily(
            "wattshop_calibration_number", "The current calibration.", model.calibration
        )
        power = _gauge("calibrated_power_watts", "Mean power, as solves use it.", "state")
        spread = _gauge("calibrated_power_spread_watts", "Standard deviation around that mean.", "state")
        covered = _gauge("calibrated_power_covered_seconds", "Time of measurement behind that mean.", "state")
        measured = _gauge("calibrated_power_timestamp_seconds", "When that mean was last measured.", "state")
        age = _gauge("calibration_age_seconds", "Time since any of the machine's powers was measured.")
        waiting = _gauge("calibration_held_changes", "1 while a change waits to be accepted or rejected.")
        failed = _gauge(
            "calibration_failed_logs", "Logs that failed in the machine's last run within a week."
        )
        total = CounterMetricFamily(
            "wattshop_calibration_log_failures_total", "Logs that failed, in all runs.", labels=["machine"]
        )
        known = {*machines_of(model), *held}
        uncalibrated = {m for m, counts in failures.items() if m not in known and counts.last_run}
        named = known | uncalibrated if len(uncalibrated) <= _MAX_UNCALIBRATED else known
        if "(others)" not in named:
            failed.add_metric(["(others)"], sum(failures[m].last_run for m in uncalibrated - named))
        for machine in sorted(named):
            name, powers = label(machine), powers_of(model, machine)
            times_s = {state: each.measure_time.ToMilliseconds() / 1000 for state, each in powers.items()}
            for state, each in powers.items():
                power.add_metric([name, state], each.power_w)
                spread.add_metric([name, state], each.spread_w)
                covered.add_metric([name, state], each.covered_s)
                measured.add_metric([name, state], times_s[state])
            if powers:
                age.add_metric([name], max(now_s - max(times_s.values()), 0))
            waiting.add_metric([name], machine in held)
            counts = failures.get(machine, Failures(0, 0))
            failed.add_metric([name], counts.last_run)
            total.add_metric([name], counts.total)
        return [number, power, spread, covered, measured, age, waiting, failed, total]


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"wattshop_{name}", text, labels=["machine", *labels])
