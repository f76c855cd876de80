"""What Prometheus sees of the floor. Each scrape reads the store, where only a release changes the plan."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattshop.v1.floor_service_pb2 import Floor, GetFloorRequest, GetPlanRequest
from wattshop_plant import Plant, StoreError
from wattshop_plant.floor import ledger
from wattshop_plant.floor.floors import Floors
from wattshop_server.logs import log
from wattshop_server.workers.child import Link
from wattshop_server.workers.pool import Pool, too_slow

# Prometheus gives a scrape 10 s by default, and the other metrics must still arrive.
_PATIENCE_S = 5.0


class FloorCollector(Collector):
    """Working out where a large floor stands is heavy, so a worker does it."""

    def __init__(self, plant: Plant, workers: Pool) -> None:
        self._store = plant.store
        self._workers = workers

    def collect(self) -> Iterator[Metric]:
        try:
            floor = self._floor()
        except StoreError:
            floor = None  # wattshop_store_readable says so.
        except Exception as error:
            log("the floor was not read for a scrape", logging.WARNING, detail=str(error))
            floor = None
        return _families(floor)

    def _floor(self) -> Floor | None:
        def watch() -> None:
            if time.monotonic() > end:
                raise too_slow(_PATIENCE_S)

        with self._store.reading() as db:
            if ledger.etag(db) == ledger.EMPTY_ETAG:
                return None
        end = time.monotonic() + _PATIENCE_S
        return self._workers.call(_summarise, (self._store.path,), watch, _PATIENCE_S)


def _summarise(link: Link, store: Path) -> Floor:
    """A plant that books nothing plans with `assume_followed`, and its floor is then read in the same way."""
    floors = Floors(Plant(store))
    floor = floors.get_floor(GetFloorRequest())
    if floor.HasField("plan") and floors.get_plan(GetPlanRequest()).result.floor.assume_followed:
        floor = floors.get_floor(GetFloorRequest(assume_followed=True))
    return Floor(plan=floor.plan, summary=floor.summary)


def _families(floor: Floor | None) -> Iterator[Metric]:
    """Without a floor, none has a sample."""

    def gauge(name: str, text: str, value: float | None) -> Metric:
        return GaugeMetricFamily(f"wattshop_{name}", text, value if floor else None)

    def by_state(name: str, text: str, **counts: int) -> Metric:
        family = GaugeMetricFamily(f"wattshop_{name}", text, labels=["state"])
        for state, count in counts.items() if floor else ():
            family.add_metric([state], count)
        return family

    summary, plan = (floor or Floor()).summary, (floor or Floor()).plan
    yield by_state(
        "floor_jobs",
        "Unfinished jobs, by whether they are expected by their due date.",
        on_time=summary.on_time_job_count,
        at_risk=summary.at_risk_job_count,
    )
    yield by_state(
        "floor_operations",
        "Operations that do not go as the released plan has them.",
        overdue=summary.overdue_operation_count,
        overrunning=summary.overrunning_operation_count,
        waiting=summary.waiting_operation_count,
        unplanned=summary.unplanned_operation_count,
    )
    yield gauge("floor_machines_down", "Machines that are booked as down.", summary.down_machine_count)
    yield gauge("plan_number", "The released plan, or 0.", plan.number)
    released_s = plan.release_time.ToMilliseconds() / 1000 if plan.number else None
    yield gauge("plan_release_timestamp_seconds", "When it was released.", released_s)
    followed = summary.followed_ratio if summary.HasField("followed_ratio") else None
    yield gauge("plan_followed_ratio", "Share of its starts so far that were kept.", followed)
    yield gauge("plan_overtaken", "1 if it is time to plan again.", summary.overtaken)
