import pytest

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest import InputError, read_log


@pytest.fixture
def read(tmp_path):
    def read(stamp, title="time", reverse=False, **options):
        """Each minute of an hour draws 1 kW more than the last, from 1 kW."""
        rows = [f"{stamp(minute)},{1000 * (minute + 1)}\n" for minute in range(60)]
        (tmp_path / "log.csv").write_text(
            "".join([f"{title},power (W)\n", *(rows[::-1] if reverse else rows)])
        )
        summary = read_log(tmp_path / "log.csv", LogOptions(processing_above_w=0, **options)).summary
        return summary.covered_s, round(summary.energy_j / 60_000, 3)

    return read


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("zone", "options"),
    [
        ("", {"from_time": "2025-03-03 06:10:30", "to_time": "03.03.2025 06:12"}),
        ("+02:00", {"from_time": "2025-03-03 06:10:30", "to_time": "2025-03-03T04:12Z"}),
        (
            "",
            {
                "from_time": "2025-03-03T05:10:30Z",
                "to_time": "2025-03-03 06:12",
                "time_zone": "Europe/Berlin",
            },
        ),
    ],
)
def test_a_sample_that_the_span_cuts_counts_in_part(read, zone, options, reverse):
    assert read(lambda minute: f"2025-03-03 06:{minute:02}:00{zone}", reverse=reverse, **options) == (
        90,
        5.5 + 12,
    )


def test_a_log_without_dates_is_cut_by_the_time_since_its_start(read):
    assert read(lambda minute: 600 + 60 * minute, "time (s)", from_time="1min", to_time="180s") == (
        120,
        2 + 3,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_time": "2025-03-04"}, "runs from 2025-03-03 06:00:00 to .* nothing between"),
        ({"from_time": "2025-03-03", "to_time": "2025-03-02"}, "must be later"),
        ({"to_time": "noon"}, "`to_time`: .* should be a date"),
        ({"to_time": "2025-03-03T07:30+01:00"}, "the log states no zone"),
    ],
)
def test_a_span_that_cannot_be_meant_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(lambda minute: f"2025-03-03 06:{minute:02}:00", **options)


def test_a_long_step_is_no_gap_where_the_row_states_that_it_lasts_so_long(tmp_path):
    lengths_s = [2, 1, 2, 60, 2, 3, 2, 45, 1, 2, 80, 2] * 3
    starts_s = [sum(lengths_s[:row]) for row in range(len(lengths_s))]
    rows = [
        f"{start_s},{500 * length_s},{length_s}\n"
        for start_s, length_s in zip(starts_s, lengths_s, strict=True)
    ]
    (tmp_path / "log.csv").write_text("Time (s),Energy (J),Duration (s)\n" + "".join(rows))
    summary = read_log(tmp_path / "log.csv", LogOptions(energy_kind="interval")).summary
    assert (summary.covered_s, summary.mean_power_w) == (sum(lengths_s), 500)
    assert not summary.reading.gap_count and not summary.doubts
