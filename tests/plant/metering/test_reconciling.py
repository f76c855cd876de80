import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.plant.metering.days import KWH, USUAL, Metered, at, log_text, records, span, watts
from wattshop.v1.metering_pb2 import Record
from wattshop_ingest import InputError
from wattshop_plant import NotFoundError
from wattshop_plant.metering import verdicts

KINDS = ("run", "idle", "standby", "unrecorded", "unmetered")


def in_kwh(balance):
    return [getattr(balance, f"{kind}_j") / KWH for kind in KINDS]


def test_a_day_by_hand(metered):
    metered.usual(range(10))
    parts = metered.parts()
    metered.usual([10])
    tariff = {
        "span": span(10, 11),
        "prices": [{"per_kwh": 0.2}, {"start_s": 9 * 3600, "per_kwh": 0.4}],
        "carbon": [{"g_per_kwh": 500}],
        "currency_code": "EUR",
    }
    answer = metered.reconcile(span=span(10, 11), tariff=tariff)
    assert in_kwh(answer.total) == approx([16, 1, 2, 0, 0])
    assert [(run.part, run.metered_j / KWH) for run in answer.runs] == [("A", approx(8)), ("B", approx(8))]
    assert [run.predicted_j / 3600 for run in answer.runs] == approx([2 * parts["A"], parts["B"]], abs=1)
    (day,) = answer.days
    assert (day.date, day.metered_j / KWH, day.predicted_j / KWH) == ("2025-03-13", approx(19), approx(19))
    assert not day.HasField("planned_j")
    first = answer.orders[0]
    assert (first.job, first.quantity, answer.currency_code) == ("A10", 10, "EUR")
    assert (first.metered.energy_cost, first.metered.carbon_g) == approx((0.8 + 1.6, 4000))
    assert (first.per_piece.energy_j / KWH, first.per_piece.energy_cost) == approx((0.8, 0.24))
    (verdict,) = answer.machines
    assert (verdict.hour_count, verdict.drifted, verdict.piece_j / KWH) == (24, False, approx(0.8))
    assert not answer.warnings


def test_no_prediction_rests_on_its_own_or_a_later_sample(metered):
    for day, factor in enumerate([1, 1, 1.3, 1.3]):
        metered.usual([day], factor)
    runs = metered.reconcile().runs
    assert [run.HasField("predicted_j") for run in runs] == [False] * 2 + [True] * 6
    by_day = [(a.predicted_j + b.predicted_j) / KWH for a, b in zip(runs[2::2], runs[3::2], strict=True)]
    assert by_day == approx([16, 16, 16 * 1.1])


def test_a_run_that_was_under_way_at_the_calibration_has_no_prediction(metered):
    metered.usual([0], header={"options": {"to_time": "2025-03-03 09:00"}})
    metered.usual([0], header={"options": {"from_time": "2025-03-03 09:00"}})
    cut, whole = metered.reconcile(span={"start_clock": "2025-03-03 09:00"}).runs
    assert (cut.metered_j / KWH, cut.quantity, cut.HasField("predicted_j")) == (approx(4), 5, False)
    assert whole.predicted_j / KWH == approx(4)


def test_bias_and_scatter_by_hand_and_a_held_log_shows_as_drifted(metered):
    one = (("A", 0, 24, 4000),)
    metered.send({0: watts(one)}, records([0], one))
    assert metered.send({1: watts(one, factor=2)}, records([1], one)).held_changes
    (verdict,) = metered.reconcile(span=span(1, 2)).machines
    assert (verdict.nmbe, verdict.cv_rmse, verdict.drifted, verdict.scattered) == (
        approx(0.5),
        approx(0.5),
        True,
        False,
    )


def test_a_machine_that_a_thermostat_rules_shows_as_scattered(metered):
    one = (("A", 0, 24, 4000),)
    metered.send({0: watts(one)}, records([0], one))
    metered.send({1: np.repeat([1000.0, 7000.0] * 12, 60)}, records([1], one))
    (verdict,) = metered.reconcile(span=span(1, 2)).machines
    assert (verdict.nmbe, verdict.cv_rmse, verdict.scattered) == (approx(0, abs=1e-6), approx(0.75), True)


def test_time_without_samples_is_stated_and_never_filled_in(metered):
    metered.usual([0])
    holed = watts()
    holed[8 * 60 + 30 : 9 * 60 + 30] = np.nan
    metered.send({1: holed}, records([1]))
    answer = metered.reconcile(span=span(1, 2))
    assert (answer.total.unmetered_s, answer.total.metered_j / KWH) == (3600, approx(15))
    assert (answer.runs[0].unmetered_s, answer.runs[0].metered_j / KWH) == (3600, approx(4))
    assert answer.orders[0].per_piece.energy_j / KWH == approx(0.8)


def test_what_a_counter_shows_across_a_gap_belongs_to_no_run(metered):
    counter = np.cumsum(np.r_[0, watts()]) / 60_000 + 1000
    counter[8 * 60 + 31 : 9 * 60 + 30] = np.nan
    metered.send({0: log_text(0, counter, title="energy (kWh)")}, records([0]))
    total = metered.reconcile().total
    assert in_kwh(total) == approx([12, 1, 2, 0, 4], abs=0.05)  # It counts whole watt-hours.
    assert total.unmetered_s == 3600


def test_a_batch_shares_its_energy_by_quantity_and_a_piece_sums_its_operations(metered):
    def record(job, operation, quantity, start, end):
        names = {"machine": "M1", "job": job, "part": "P", "operation_id": operation}
        return Record(**names, quantity=quantity, start_time=at(0, start), end_time=at(0, end))

    rows = [record("J", "10", 30, 8, 10), record("K", "10", 10, 8.05, 10), record("J", "20", 20, 11, 12)]
    metered.send({0: watts()}, rows)
    answer = metered.reconcile()
    assert [(run.job, run.quantity) for run in answer.runs] == [("", 40), ("J", 20)]
    assert [each.metered.energy_j / KWH for each in answer.orders] == approx([6 + 8, 2])
    (part,) = answer.parts
    assert (part.quantity, part.per_piece.energy_j / KWH) == (40, approx(8 / 40 + 8 / 20))
    assert not any("overlap" in each for each in answer.warnings)


def test_days_are_those_of_the_plants_clock(metered):
    metered.usual([0], header={"options": {"time_zone": "Pacific/Honolulu"}})  # Its day begins at 10:00 UTC.
    days = metered.reconcile().days
    assert [(day.date, day.metered_j / KWH) for day in days] == [
        ("2025-03-02", approx(8.8)),
        ("2025-03-03", approx(10.2)),
    ]


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 2880), st.integers(1, 600)), min_size=1, max_size=2),
    st.lists(st.tuples(st.integers(60, 86400 * 2), st.integers(1, 30000)), min_size=1, max_size=6),
    st.integers(0, 2**16),
)
def test_energy_and_time_add_up_whatever_the_records_and_gaps(tmp_path_factory, gaps, spans_s, seed):
    metered = Metered(tmp_path_factory.mktemp("sums") / "plant.db")
    power_w = np.random.default_rng(seed).integers(500, 3000, 2880).astype(float)
    for start, length in gaps:
        power_w[max(start, 2) : min(start + 11 + length, 2877)] = np.nan
    metered.send({0: log_text(0, power_w)}, header={"options": {"processing_above_w": 0, "max_gap_s": 61}})
    rows = [
        Record(machine="M1", start_time=at(0, s / 3600), end_time=at(0, (s + n) / 3600)) for s, n in spans_s
    ]
    answer = metered.reconcile(records={"records": [*rows, *records([0], [("A", 0, 0.01, 0)])]})
    total = answer.total
    assert sum(in_kwh(total)) * KWH == approx(total.metered_j) == approx(60 * np.nansum(power_w))
    assert sum(getattr(total, f"{kind}_s") for kind in KINDS) == approx(2 * 86400, abs=0.1)
    assert sum(run.metered_j for run in answer.runs) == approx(total.run_j)
    assert sum(day.metered_j for day in answer.days) == approx(total.metered_j)


def noisy(days, seed, **changes):
    rng = np.random.default_rng(seed)
    return {day: watts(factor=rng.normal(1, 0.02), **changes) for day in days}


def test_less_idling_is_a_saving_and_more_output_is_none(metered):
    metered.send(noisy(range(10), 1), records(range(10)))
    metered.send(noisy(range(10, 20), 2, idle_w=100), records(range(10, 20)))
    saving = metered.reconcile(reference=span(0, 10)).saving
    assert saving.claimed and saving.low_j < 10 * 0.9 * KWH < saving.high_j < 20 * KWH

    double = (*USUAL, ("A", 13, 15, 4000), ("B", 15, 16, 8000))
    metered.send(noisy(range(20, 30), 3, work=double), records(range(20, 30), double))
    saving = metered.reconcile(reference=span(0, 10), span=span(20, 30)).saving
    assert not saving.claimed and saving.low_j < 0 < saving.high_j
    assert saving.summary.startswith("No saving is shown.")


def test_a_short_reference_and_a_held_log_give_no_saving(metered):
    metered.send(noisy(range(10), 1), records(range(10)))
    short = metered.reconcile(reference=span(0, 3))
    assert not short.HasField("saving") and "fewer than 5 days of the reference" in short.warnings[0]
    assert metered.usual([10], factor=0.001).held_changes
    assert not metered.reconcile(reference=span(0, 10)).HasField("saving")


def test_the_counters_take_each_day_once(metered):
    def counters():
        with metered.plant.store.reading() as db:
            return [each / KWH for each in verdicts.counters(db)]

    metered.usual(range(10), reference=span(0, 10))
    assert counters() == [0, 0]
    for _ in range(2):
        metered.send({day: watts(idle_w=100) for day in range(10, 20)}, records(range(10, 20)))
        assert counters() == approx([9, 0], abs=0.01)
    metered.send({20: watts(idle_w=3000)}, records([20]))
    assert counters() == approx([9, 2], abs=0.01)


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"machines": ["M2"]}, NotFoundError, r'"M2" has no samples'),
        ({"span": span(50, 60)}, NotFoundError, "the span has no samples: they run from 2025-03-03"),
        ({"span": span(2, 1)}, InputError, "span: must end after it starts"),
        ({"span": {"start_clock": "soon"}}, InputError, "span.start_clock: .* should be a date"),
        ({"reference": {"start_time": at(0)}}, InputError, "reference: needs both"),
        ({"time_zone": "Mars"}, InputError, "is not a time zone"),
        ({"tariff": {"prices": [{}]}}, InputError, "tariff.prices: needs tariff.span"),
        ({"readings": [{"machine": "M1", "times_s": [1e9]}]}, InputError, r"readings\[0\]: needs covered_s"),
    ],
)
def test_a_bad_request_is_refused_by_its_field(metered, fields, error, message):
    metered.usual([0])
    with pytest.raises(error, match=message):
        metered.reconcile(**fields)
