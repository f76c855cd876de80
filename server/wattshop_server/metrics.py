"""What Prometheus sees of calls and solves. A plant's powers are in calibration_metrics.py."""

import math
from importlib.metadata import version
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector

from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver.model.objectives import TABLE

# ok: a front, at the solve's limit or deadline.
# cancelled: stopped by its caller.
# invalid: a bad request, or a problem that no schedule fits.
# rejected: the queue was full, or the server was stopping.
# failed: the server's fault, or it ran out of memory or time.
Outcome = Literal["ok", "cancelled", "invalid", "rejected", "failed"]

_BUCKETS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 7.5, 10, 12.5, 15, 20, 30, 45, 60, 90, 120, 300, 600, 1800, 3600)

# By the field of `Saving`: the end of the gauge's name, and what it is.
_SAVING = {
    "energy_j": ("energy_joules", "Energy"),
    "energy_cost": ("energy_cost", "Money, in the problem's currency,"),
    "carbon_g": ("carbon_grams", "CO2"),
}


class Metrics:
    """Every series starts at 0. A gauge of the last solve is NaN where that solve has no such value."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="wattshop", registry=registry)
        Info("wattshop_build", "The running version.", registry=registry).info(
            {"version": version("wattshop")}
        )

        self.serving = self._gauge("serving", "1 while health is SERVING; 0 while starting or draining.")
        self.calls = self._counter(
            "calls_total", "Finished calls, over gRPC or HTTP, by status.", "method", "code"
        )
        self.store_errors = self._counter("store_errors_total", "Reads and writes of the store that failed.")

        self.workers = self._gauge("workers", "Worker processes.", "role")
        self.worker_memory = self._gauge("worker_resident_memory_bytes", "Their memory, summed.", "role")
        self.workers_lost = self._counter(
            "workers_lost_total", "Workers that died, or that the server killed during a call.", "cause"
        )
        for cause in "died", "killed":
            self.workers_lost.labels(cause)

        self.in_flight = self._gauge("solves_in_flight", "Solves that are searching.")
        self.queue_length = self._gauge("queue_length", "Solves that wait for their turn.")
        self.queue_capacity = self._gauge("queue_capacity", "Solves that may wait before more are rejected.")
        self.queue_wait = self._histogram("queue_wait_seconds", "Time from a solve's acceptance to its turn.")
        self._duration = self._histogram("solve_duration_seconds", "Time from a solve's turn to its front.")
        self._solves = self._counter("solves_total", "Solves that have ended, by outcome.", "outcome")
        for outcome in get_args(Outcome):
            self._solves.labels(outcome)
        self._evaluations = self._counter("evaluations_total", "Candidate schedules judged by ended solves.")

        self._last_time = self._gauge("last_solve_timestamp_seconds", "When the last front was finished.")
        self._hypervolume = self._gauge(
            "front_hypervolume_ratio",
            "Share that the last front dominates of a box set by its problem's bounds.",
        )
        self._front_size = self._gauge("front_size", "Schedules on the last front.")
        self._recommended = {
            each.field: self._gauge(
                f"recommended_{each.metric}", f"The objective {each.name} of the last recommended schedule."
            )
            for each in TABLE.values()
        }
        self._saving = {
            field: self._gauge(f"modelled_saving_{name}", f"{text} that the last recommended schedule saves.")
            for field, (name, text) in _SAVING.items()
        }

    def count_solve(self, outcome: Outcome) -> None:
        self._solves.labels(outcome).inc()

    def observe_front(self, result: SolveResult, duration_s: float) -> None:
        self._duration.observe(duration_s)
        self._evaluations.inc(result.search.evaluations)
        self._last_time.set_to_current_time()
        self._hypervolume.set(result.search.hypervolume_ratio)
        self._front_size.set(len(result.schedules))
        objectives = {
            f.name: value for f, value in result.schedules[result.recommended].objectives.ListFields()
        }
        for field, gauge in self._recommended.items():
            gauge.set(objectives.get(field, math.nan))
        saving = {field.name: value for field, value in result.saving.ListFields()}
        if result.HasField("saving"):
            saving["energy_j"] = result.saving.energy_j  # Not listed when it is 0.
        for field, gauge in self._saving.items():
            gauge.set(saving.get(field, math.nan))

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"wattshop_{name}", text, labels, registry=self.registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"wattshop_{name}", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(f"wattshop_{name}", text, buckets=_BUCKETS_S, registry=self.registry)
