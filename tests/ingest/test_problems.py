import gzip
import json

import pytest
from google.protobuf.json_format import MessageToJson, Parse

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import InputError, problems, read_problem, read_result, read_schedule

TEXT = """{"shop_power_w": 2000, "start_time": "2030-03-04T06:00:00+01:00",
 "machines": [{"id": "Fräse", "idle_power_w": 0, "idle_policy": "IDLE_POLICY_ALWAYS_ON", "restart": {},
               "shifts": [{"days": ["mon"], "start": "06:00", "end": "14:00"}]}],
 "jobs": [{"id": "J1", "due_s": null,
           "operations": [{"pausable": true, "options": [{"machine": "Fräse", "duration_s": 12.5}]}]}]}"""
PROBLEM = Parse(TEXT, Problem())


@pytest.fixture
def saved(tmp_path):
    def save(content, name="shop.json"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("12.5", '"12.5"'),
        MessageToJson(PROBLEM),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("name", ["shop.json", "shop.txt"])
def test_json_however_it_was_saved(saved, content, name):
    file = read_problem(saved(content, name))
    assert (file.problem, file.warnings, file.objectives, file.lacks_powers) == (PROBLEM, [], (), False)


OPTION = "jobs[0].operations[0].options[0]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration_s", "duration", f'{OPTION}: "duration" is not a known field (did you mean "duration_s"?)'),
        ("due_s", "Due", 'jobs[0]: "Due" is not a known field (did you mean "due_s"?)'),
        ("due_s", "colour", "the fields here are id, operations, due_s"),
        ("12.5", '12.5, "duration_s": 3', '"duration_s" is given twice in {"machine"'),
        ('"due_s": null', '"release_s": 1, "releaseS": 3', '"releaseS" is given twice'),
        ("12.5", "true", '"duration_s" cannot be true'),
        ('"IDLE_POLICY_ALWAYS_ON"', "true", '"idle_policy" cannot be true'),
        ("12.5", '"12 min"', f"{OPTION}.duration_s: expected a number"),
        ("12.5", "9" * 400, "too large"),
        ('"J1"', "1", "jobs.id: expected text in double quotes"),
        ('"J1"', r'"\ud800"', "jobs[0].id: Unpaired surrogate"),
        ("true", '"yes"', "operations[0].pausable: Expected true or false"),
        ('["mon"]', '"mon"', "machines[0].shifts[0].days: expected a list"),
        ('"restart": {}', '"restart": 5', "machines.restart: expected an object"),
        ("IDLE_POLICY_ALWAYS_ON", "always_on", "machines[0].idle_policy: Invalid enum value always_on"),
        ("T06:00:00+01:00", " 06:00", "start_time: expected a time with its offset from UTC"),
        ("T06:00:00+01:00", "T06:00:00", "start_time: expected a time with its offset from UTC"),
        ("12.5", "12,5", "line 5, column 96: not valid JSON at '5}]}]}]}'"),
        ("2000,", "2000, // watts\n", "not valid JSON at '// watts'"),
        ("]}]}]}", "]}]", "not valid JSON at the end"),
        ("12.5", "[" * 100_000, "nests too deeply"),
        (TEXT, "[{}]", "expected an object"),
        (TEXT, " \n", "is empty"),
        (TEXT, '{"schedules": []}', "is a result, not a problem"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_the_file_the_place_and_the_fix(saved, old, new, message):
    path = saved(TEXT.replace(old, new))
    with pytest.raises(InputError) as caught:
        read_problem(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(problems, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit"):
        read_problem(saved(TEXT))


def test_a_table_is_told_by_its_content_and_says_if_it_lacks_powers(saved):
    file = read_problem(saved("Job\tMachine\tDuration (s)\n1\t1\t5\n2\t1\t7\n", "orders.txt"))
    assert [job.operations[0].options[0].duration_s for job in file.problem.jobs] == [5, 7]
    assert (file.lacks_powers, file.objectives) == (True, ("makespan", "tardiness", "workload"))


FIRST, SECOND = ({"operations": [{"job": "J1", "start_s": start_s}]} for start_s in (1, 2))


@pytest.mark.parametrize(
    "document",
    [SECOND, {"schedules": [FIRST, SECOND], "recommended": 1}, {"valid": True, "schedule": SECOND}],
)
def test_a_schedule_alone_or_from_a_result_or_an_evaluation(saved, document):
    assert read_schedule(saved(json.dumps(document)), PROBLEM).operations[0].start_s == 2


def test_the_wrong_kind_of_file_is_named(saved):
    with pytest.raises(InputError, match="is a problem, not a schedule"):
        read_schedule(saved(TEXT), PROBLEM)
    with pytest.raises(InputError, match="is not a result"):
        read_result(saved(TEXT))
    with pytest.raises(InputError, match="recommended: there is no schedule 1 among the 1"):
        read_result(saved(json.dumps({"schedules": [FIRST], "recommended": 1})))


@pytest.mark.outside
def test_public_problems_read_as_protobuf_reads_them(outside):
    paths = sorted((outside / "problems").glob("mk0*.json"))
    assert paths
    for path in paths:
        assert read_problem(path).problem == Parse(path.read_text(), Problem())
