"""The checks of the .proto files can fail. Each runs on a copy, in a repository of its own."""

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
    edit(copy, "string request_id = 4;", "string request_id = 5;")
    status, said = run(copy / "generate.py", "--check")
    assert (status, "scheduler_service_pb2.py" in said) == (1, True)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_break_since_the_last_release_and_a_bad_name_are_found(copy):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for command in "init -q", "add .", "commit -q --no-verify -m release", "tag v1.0.0":
        subprocess.run([*git, *command.split()], cwd=copy.parent, check=True)
    edit(copy, "string request_id = 4;", "string request_id = 4;\n  // New.\n  string note = 5;")
    assert run(copy / "check.py") == (0, "buf breaking: against v1.0.0\n")
    edit(copy, "string request_id = 4;", "bytes request_id = 4;")
    status, said = run(copy / "check.py")
    assert (status, "changed type" in said) == (1, True)
    edit(copy, "bytes request_id = 4;", "string request_id = 4;")
    edit(copy, "string note", "string Note")
    status, said = run(copy / "check.py")
    assert (status, "lower_snake_case" in said) == (1, True)
