import json

import pytest
from google.protobuf.json_format import MessageToDict, MessageToJson
from hypothesis import given, settings
from hypothesis import strategies as st

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation, SwitchOff
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_ingest.json_files import to_json
from wattshop_ingest.json_parsing import parse_json, to_message
from wattshop_ingest.output_files import check_writable, replacing


def messages(descriptor):
    """Keyword arguments for any subset of the fields, so that a new field is drawn too."""

    def values(field):
        if field.message_type:
            return messages(field.message_type)
        if field.enum_type:
            return st.sampled_from(list(field.enum_type.values_by_name))
        return {
            field.TYPE_STRING: st.text(max_size=3),
            field.TYPE_INT32: st.integers(-1, 2),
            field.TYPE_DOUBLE: st.sampled_from([0.0, 0.1, 1e22]) | st.floats(),
        }[field.type]

    fields = {
        field.name: st.lists(values(field), max_size=2)
        if isinstance(field.default_value, list)
        else values(field)
        for field in descriptor.fields
    }
    return st.fixed_dictionaries(fields) | st.fixed_dictionaries({}, optional=fields)


schedules = st.builds(
    Schedule,
    operations=st.lists(messages(ScheduledOperation.DESCRIPTOR), max_size=3),
    switch_offs=st.lists(messages(SwitchOff.DESCRIPTOR), max_size=2),
    score=st.none() | st.floats(0, 1),
)
results = st.builds(
    SolveResult,
    schedules=st.lists(schedules, max_size=2),
    warnings=st.lists(st.text(max_size=80), max_size=3),
)


def read(text):
    return to_message(parse_json(text, "result.json"), SolveResult(), "result.json")


@settings(max_examples=30)
@given(results)
def test_a_result_is_protobufs_json_and_reads_back(result):
    expected = MessageToDict(
        result, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    assert json.loads(to_json(result), parse_constant=pytest.fail) == expected
    for text in (to_json(result), MessageToJson(result)):
        assert MessageToDict(read(text)) == MessageToDict(result)


def test_a_result_states_its_zeros_and_a_problem_does_not():
    result = SolveResult(schedules=[{"switch_offs": [{"machine": "M1", "end_s": 5}]}])
    assert '{"machine": "M1", "end_s": 5.0, "start_s": 0.0}' in to_json(result)
    assert json.loads(to_json(result))["warnings"] == []
    problem = Problem(machines=[{"id": "Fräse", "idle_power_w": 0}])
    assert to_json(problem) == '{\n  "machines": [\n    {"id": "Fräse", "idle_power_w": 0.0}\n  ]\n}'


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(OSError, match="cannot be written: No space") as caught, replacing(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert caught.value.filename == str(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_write_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "target.json", tmp_path / "link.json"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_an_unwritable_path_is_found_without_writing(tmp_path):
    check_writable(tmp_path / "fine.json")
    assert not any(tmp_path.iterdir())
    with pytest.raises(OSError, match="does not exist; create it"):
        check_writable(tmp_path / "no" / "result.json")
    with pytest.raises(OSError, match="a folder or a device"):
        check_writable(tmp_path)
