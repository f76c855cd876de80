"""The checks of the .proto files can fail. Each runs on a copy, which has no git history."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(__file__).parents[2] / "proto", tmp_path / "proto", ignore=ignored)


def run(script, *arguments):
    done = subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def edit(copy, old, new):
    path = copy / "wattshop/v1/scheduler_service.proto"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_stale_generated_code_is_found(copy):
    edit(copy, "string request_id = 4;", "string request_id = 50;")
    status, said = run(copy / "generate.py", "--check")
    assert (status, "scheduler_service_pb2.py" in said) == (1, True)


def test_new_fields_and_one_made_optional_pass(copy):
    edit(copy, "string request_id = 4;", "optional string request_id = 4;\n  // New.\n  string note = 50;")
    status, said = run(copy / "check.py")
    assert (status, "buf breaking: against 1.0.0\n" in said) == (0, True)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("string request_id = 4;", "bytes request_id = 4;", "changed type"),
        ("string request_id = 4;", "optional bytes request_id = 4;", "changed type"),
        ("string request_id = 4;", "repeated string request_id = 4;", "changed cardinality"),
        ("string request_id = 4;", "string request_id = 4;\n  // New.\n  string Note = 50;", "snake_case"),
    ],
)
def test_a_break_or_a_bad_name_is_found(copy, old, new, fault):
    edit(copy, old, new)
    status, said = run(copy / "check.py")
    assert (status, fault in said) == (1, True)


def test_a_new_release_is_checked_against_and_a_field_stays_optional(copy):
    edit(copy, "string request_id = 4;", "optional string request_id = 4;")
    assert run(copy / "check.py", "--release", "9.0.0")[0] == 0
    edit(copy, "optional string request_id = 4;", "string request_id = 4;")
    status, said = run(copy / "check.py")
    assert (status, "changed cardinality" in said) == (1, True)


def test_without_a_sound_release_the_check_fails(copy):
    for release in (copy / "releases").iterdir():
        release.write_bytes(release.read_bytes()[:100])
    assert run(copy / "check.py")[0] == 1
    shutil.rmtree(copy / "releases")
    status, said = run(copy / "check.py")
    assert (status, "holds no release" in said) == (1, True)
