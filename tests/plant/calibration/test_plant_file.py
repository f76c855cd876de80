import codecs
import re

import pytest

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest import InputError
from wattshop_plant.calibration.plant_file import read_plant_file


@pytest.fixture
def read(tmp_path):
    """Reads a plant.toml beside the given files, in a folder whose name looks like a pattern."""
    folder = tmp_path / "plant [1]"
    folder.mkdir()

    def read(content, *names):
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).touch()
        (folder / "plant.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_plant_file(folder / "plant.toml")

    return read


def names(plant):
    return [file.name for file in plant.files]


def test_options_add_to_the_defaults_and_numbers_may_name_things(read):
    plant = read("""
        window_days = 7
        max_jump_percent = "50"
        [defaults]
        unit = "kW"
        time_zone = "Europe/Berlin"
        [machines."Fräse 2"]
        logs = "a.csv"
        unit = "W"
        power_columns = 3
        idle_states = [1, "wait*"]
        where = {asset = 7}
        header_line = 0
        [shop]
        logs = "b.csv"
    """)
    assert (plant.settings.policy.window_s, plant.settings.policy.max_jump) == (7 * 86400, 0.5)
    assert [file.machine for file in plant.files] == ["Fräse 2", ""]
    assert plant.files[0].options == LogOptions(
        unit="W",
        time_zone="Europe/Berlin",
        power_columns=["3"],
        idle_states=["1", "wait*"],
        where={"asset": "7"},
        header_line=0,
    )
    assert plant.files[1].options.unit == "kW"


def test_a_folder_gives_its_files_without_litter_or_subfolders(read):
    litter = ["m/.DS_Store", "m/~$b.xlsx", "m/Thumbs.db", "m/c.csv.part", "m/bad/d.csv"]
    assert names(read('machines.M1.logs = "m"', "m/b.xlsx", "m/a.csv", *litter)) == ["m/a.csv", "m/b.xlsx"]


def test_patterns_reach_into_subfolders_and_name_a_file_once(read):
    plant = read('machines.M1.logs = ["m/**/*.csv", "m/a.csv"]', "m/a.csv", "m/2025/b.csv", "m/notes.txt")
    assert names(plant) == ["m/2025/b.csv", "m/a.csv"]


def test_a_missing_folder_will_fail_and_an_empty_one_warns(read):
    plant = read('machines.M1.logs = "share/*.csv"\nmachines.M2.logs = "*.csv"')
    assert (names(plant), plant.warnings) == (["share"], ["machines.M2.logs: there are no files"])


def test_each_log_may_have_its_own_state_log(read):
    plant = read('[machines.M1]\nlogs = "m"\nstate_log = "m/{stem}.states"', "m/a.csv", "m/a.states")
    assert [(file.path.name, file.state_log.name) for file in plant.files] == [("a.csv", "a.states")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_may_be_saved_by_notepad(read, encoding):
    plant = read(codecs.encode('[machines."Fräse"]\r\nlogs = "a.csv"\r\n', encoding))
    assert plant.files[0].machine == "Fräse"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "names no logs"),
        ("[machine.M1]", 'did you mean "machines"?'),
        ("[machines.M1]", "machines.M1.logs: is missing"),
        ('[[machines]]\nid = "M1"', "machines: must be a table, begun by a line like [machines.M1]"),
        ('[machines.M1]\nlogs = "m"\npower-column = "P"', 'did you mean "power_columns"?'),
        ('[machines.M1]\nlogs = "m"\nwindow_days = 7', "Move it to the top"),
        ('[machines.M1.2]\nlogs = "m"', "dot in quotes"),
        ('[machines.""]\nlogs = "m"', "cannot be a machine's id"),
        ('[machines.M1]\nlogs = "m"\nscale = "2,5"', "machines.M1.scale: must be a number"),
        ('[machines.M1]\nlogs = "m"\nheader_line = 1.5', "header_line: must be a whole number"),
        ("[defaults]\nunit = true", "defaults.unit: must be text"),
        ("```toml\nwindow_days = 7", "backticks"),
        ("window_days = 0", "window_days: must be above 0"),
        ("max_jump_percent = nan", "max_jump_percent: must be a number"),
        ("window_days = 1,5", "decimal point"),
        ('[machines.M1]\nlogs = "C:\\logs"', "single quotes"),
        ('[machines.M1]\nlogs = "D:\\temp"', "single quotes"),
        ("[machines.M1]\nlogs = “m”", "plain quotes"),
        ("[machines.M1]\nlogs = m", "Put text in quotes"),
        ("[machines.Mill 2]", "blanks or signs in quotes"),
        ("[machines.M1]\n[machines.M1]", "line 2"),
    ],
)
def test_a_mistake_is_named_with_its_fix(read, content, message):
    with pytest.raises(InputError, match=rf"plant\.toml: .*{re.escape(message)}"):
        read(content)


def test_the_stores_reference_span_stays_unless_the_file_names_one_or_clears_it(read):
    def settings(keys):
        return read(f'{keys}\n[machines.M]\nlogs = "a.csv"', "a.csv").settings

    assert not settings("").HasField("reference")
    assert settings("reference_from = 2025-03-03\nreference_to = 2025-03-09").reference.end_clock
    cleared = settings('reference_from = ""\nreference_to = ""')
    assert cleared.HasField("reference") and not cleared.reference.ListFields()


def test_keeping_less_than_the_window_is_refused_by_its_key(read):
    with pytest.raises(InputError, match="keep_days: must be at least window_days"):
        read('keep_days = 3\n[machines.M]\nlogs = "a.csv"', "a.csv")
