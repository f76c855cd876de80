"""Loading the kernels ahead of a solve."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from tests.solver.search import kinds
from tests.solver.shops import drawn_shop
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import load_kernels, solve

def versions():
    modules = [each for name, each in sys.modules.items() if name.startswith("wattshop_solver")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    return {(each.__name__, types) for each in kernels for types in each.signatures}

load_kernels()
loaded = versions()
for problem in (drawn_shop(jobs=8), kinds.under_prices(drawn_shop(jobs=8)), drawn_shop(jobs=2)):
    for objectives in ([], ["makespan"]):
        solve(problem, SolveSettings(iterations=2, seed=1, max_schedules=3, objectives=objectives))
print(len(loaded) > 5, sorted(name for name, _ in versions() - loaded))
"""


def test_a_solve_needs_no_version_of_a_kernel_beyond_those_loaded():
    """Another layout of an array would be compiled, or read from the cache, on the solve's clock."""
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "True []", done.stderr
