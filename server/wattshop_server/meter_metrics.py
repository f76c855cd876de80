"""What Prometheus sees of the meter's verdict, as each machine's last calibration left it."""

from collections.abc import Callable, Iterator

from google.protobuf.message import Message
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattshop_plant import Plant, StoreError
from wattshop_plant.metering import verdicts
from wattshop_plant.metering.verdicts import Kept


class MeterCollector(Collector):
    """The only label is the machine, so parts and jobs add no series."""

    def __init__(self, plant: Plant) -> None:
        self._store = plant.store

    def collect(self) -> Iterator[Metric]:
        try:
            with self._store.reading() as db:
                machines, (saved_j, excess_j) = verdicts.kept(db), verdicts.counters(db)
        except StoreError:
            return  # wattshop_store_readable says so.

        def gauge(name: str, text: str, value_of: Callable[[Kept], float | None]) -> Metric:
            family = GaugeMetricFamily(f"wattshop_{name}", text, labels=["machine"])
            for each in machines:
                if (value := value_of(each)) is not None:
                    family.add_metric([each.verdict.machine], value)
            return family

        day = "On the machine's last whole day"
        yield gauge("day_metered_energy_joules", f"{day}, by the meter.", lambda each: each.day.metered_j)
        yield gauge(
            "day_predicted_energy_joules",
            f"{day}, by the model on the real run times.",
            lambda each: _stated(each.day, "predicted_j"),
        )
        yield gauge(
            "day_planned_energy_joules",
            f"{day}, by the released plans.",
            lambda each: _stated(each.day, "planned_j"),
        )
        week = "Over the machine's last week"
        yield gauge(
            "model_bias_ratio", f"{week}, the NMBE of its hours.", lambda each: _stated(each.verdict, "nmbe")
        )
        yield gauge(
            "model_scatter_ratio",
            f"{week}, the CV(RMSE) of its hours.",
            lambda each: _stated(each.verdict, "cv_rmse"),
        )
        yield gauge(
            "model_drifted",
            "1 if the bias or the scatter is past its limit.",
            lambda each: each.verdict.drifted,
        )
        yield gauge(
            "piece_energy_joules",
            f"{week}, its runs' energy for each piece.",
            lambda each: _stated(each.verdict, "piece_j"),
        )
        yield gauge(
            "unproductive_energy_joules",
            f"{week}, the energy of idling and standby.",
            lambda each: each.verdict.balance.idle_j + each.verdict.balance.standby_j,
        )
        yield gauge(
            "reconciled_timestamp_seconds", "The machine's last reconciled sample.", lambda each: each.end_s
        )
        yield CounterMetricFamily(
            "wattshop_metered_saving_joules_total",
            "Energy drawn below the reference span's baseline.",
            saved_j,
        )
        yield CounterMetricFamily(
            "wattshop_metered_excess_joules_total", "Energy drawn above it. Take it off the saving.", excess_j
        )


def _stated(message: Message, field: str) -> float | None:
    return getattr(message, field) if message.HasField(field) else None
