"""The CPUs that a solve takes, and kernels that load from a damaged cache."""

import builtins
import os
import shutil
import subprocess
import sys

import pytest

from wattshop_solver.compiled.jit import cache_folder
from wattshop_solver.host import cpus


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_cpus_follow_the_quota_of_a_container_on_a_large_host(files, count, tmp_path, monkeypatch):
    def redirected(function):
        def call(path, *rest, **named):
            moved = path.replace("/sys/fs/cgroup", str(tmp_path)) if isinstance(path, str) else path
            return function(moved, *rest, **named)

        return call

    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(builtins, "open", redirected(open))
    monkeypatch.setattr(os.path, "exists", redirected(os.path.exists))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert cpus() == count


def test_kernels_whose_files_are_empty_or_cut_are_compiled_again(tmp_path):
    def load():
        script = "import wattshop_solver; wattshop_solver.load_kernels(lambda: print('compiling'))"
        environment = {**os.environ, "WATTSHOP_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    # Only the two smallest kernels are damaged, as the others take a minute to compile.
    copy = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    for path in copy.glob("*/archive.*.nbi"):
        path.write_bytes(b"")
    for path in copy.glob("*/covering.*.nbc"):
        path.write_bytes(path.read_bytes()[:1000])
    sound = {path: path.stat().st_mtime_ns for path in copy.glob("*/annealing.*")}
    assert (load(), load()) == ("compiling\n", "")
    assert sound and sound == {path: path.stat().st_mtime_ns for path in sound}
