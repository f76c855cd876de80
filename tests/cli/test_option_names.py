import pytest

from wattshop_cli.option_names import with_flags
from wattshop_ingest.errors import InputError, option
from wattshop_plant.calibration.option_names import with_plant_keys, with_request_fields


@pytest.mark.parametrize(
    ("message", "flag", "key", "field"),
    [
        ("`power_columns`", "--power-column", "power_columns", "`options.power_columns`"),
        ("`options.max_gap_s`", "--max-gap", "max_gap_s", "`options.max_gap_s`"),
        ("`scale = -1`", "--scale -1", "scale = -1", "`options.scale = -1`"),
        (
            option("where", {"Cell": "Mill 2"}),
            "--where 'Cell=Mill 2'",
            'where = {"Cell" = "Mill 2"}',
            '`options.where = {"Cell" = "Mill 2"}`',
        ),
        ("`prices`", "--prices", "prices", "`prices`"),
        ("`wattshop inspect`",) * 4,
    ],
)
def test_each_front_end_spells_an_option_its_own_way(message, flag, key, field):
    assert (with_flags(message), with_plant_keys(message), with_request_fields(message)) == (flag, key, field)


def test_an_error_carries_its_fields():
    error = InputError(f"give `unit`, {option('where', {'a`b': 'c'})} or `options.unit`")
    assert error.fields == ["unit", "where"]
    assert "--where 'a`b=c'" in with_flags(str(error))
