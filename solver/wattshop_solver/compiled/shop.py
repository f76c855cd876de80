"""A problem as the kernels see it. Times are seconds, powers watts and energies joules.

`operations` holds only the free operations, job by job. Fixed work is part of the machines' calendars, and
reaches the free operations of its job as releases and deadlines.
"""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records
from wattshop_solver.model.objectives import TABLE

# Positions in a vector of values. The objectives come first, in the order of their table.
MAKESPAN, TARDINESS, WORKLOAD, ENERGY, MAX_WORKLOAD, COST, CARBON, PEAK_POWER, CHANGES = range(9)
OVERRUN = len(TABLE)  # Seconds by which operations pass their deadlines. A valid schedule has none.
VALUES = OVERRUN + 1

FROM_START, FROM_FIRST_OPERATION, ALWAYS_ON = range(3)
NEVER = 1e30  # Finite, so that it may be multiplied by 0.
QUARTER_S = 900.0


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


OPERATION = record(
    job="u4",
    first_option="u4",
    end_option="u4",  # Each `end_` index is one past the last.
    family="u4",
    pausable="?",
    follows="?",  # Whether the operation before it in this array is the one before it in its job.
    previous_machine="i4",  # Its machine in the previous plan: -1 if it is not in it, -2 if that one is gone.
    previous_start_s="f8",
    previous_duration_s="f8",
    delay_s="f8",
)
OPTION = record(
    machine="u4",
    duration_s="f8",
    power_w="f8",
    release_s="f8",  # From the job's release, the time now, and fixed work before it.
    deadline_s="f8",  # From the horizon, and fixed work after it.
)
JOB = record(
    first_operation="u4",
    end_operation="u4",
    release_s="f8",
    due_s="f8",  # NEVER without a due date.
    weight="f8",
    fixed_end_s="f8",  # The job's end if its last operation is fixed, else 0.
)
MACHINE = record(
    idle_w="f8",
    standby_w="f8",
    restart_s="f8",  # NEVER if it cannot be switched off.
    restart_j="f8",
    fixed_work_s="f8",
    policy="u4",
    family="u4",
    first_downtime="u4",  # A machine's downtime ends with a period that starts at NEVER.
    first_fixed="u4",
    open_fixed="u4",  # Fixed work before this index is over, and draws nothing that counts.
    end_fixed="u4",
    first_setup="u4",
    end_setup="u4",
)
PERIOD = record(
    start_s="f8",
    end_s="f8",
    open_s="f8",  # When the machine's period before it ends, or −NEVER.
    closed_s="f8",  # All the machine's downtime before it.
    skip="u4",  # A later period of the machine, by which a search may jump ahead.
)
FIXED = record(start_s="f8", end_s="f8", power_w="f8", family="u4", pausable="?")
SETUP = record(pair="i8", duration_s="f8")  # pair = from family × 2³² + to family
TARIFF = record(
    start_s="f8",
    end_s="f8",
    per_j="f8",
    g_per_j="f8",
    per_w_before="f8",  # What one watt costs from 0 until this step starts.
    g_per_w_before="f8",
    skip="u4",
)
SITE = record(
    power_w="f8",  # The shop's own, and every machine's standby power: all is drawn until the makespan.
    now_s="f8",
    horizon_s="f8",  # NEVER without one.
    quarter_offset_s="f8",  # How far into a quarter-hour of the clock time 0 lies.
    tariff_cells_per_s="f8",
    change_tolerance_s="f8",
    fixed_changes="f8",
    plain="?",  # Whether it is the base model, with at most releases, weights and speeds added.
)

# The arrays and fields of a `Shop` that the plain decoder honours, or that cannot change its values. Any
# other array must be empty, and any other field 0 or as in UNUSED. Otherwise the general decoder is used.
PLAIN = {
    "operations": "job first_option end_option family pausable follows "
    "previous_machine previous_start_s previous_duration_s",
    "options": "machine duration_s power_w release_s deadline_s",
    "jobs": "first_operation end_operation release_s due_s weight",
    "machines": "idle_w restart_j family first_downtime",
    "downtime": "start_s end_s open_s skip",
    "tariffs": "start_s end_s per_j g_per_j per_w_before g_per_w_before skip",
    "tariff_at": "",
    "site": "power_w horizon_s quarter_offset_s tariff_cells_per_s change_tolerance_s fixed_changes plain",
}
UNUSED = {"restart_s": NEVER}


class Shop(NamedTuple):
    operations: Records  # (operations,) OPERATION
    options: Records  # (options,) OPTION
    jobs: Records  # (jobs,) JOB
    machines: Records  # (machines,) MACHINE
    downtime: Records  # PERIOD, by machine and then by time
    fixed: Records  # FIXED, by machine and then by time
    setups: Records  # SETUP, by machine and then by pair
    transport_s: Records  # (machines, machines) floats, or (0, 0) without transports
    tariffs: Records  # TARIFF, by time; the last one ends at NEVER
    tariff_at: Records  # (cells,) the index of the tariff in force as each equal cell of time begins
    site: Records  # (1,) SITE


def least_by_operation(shop: Shop, numbers: Floats) -> Floats:
    """From a number for each option, the least of each operation."""
    return np.minimum.reduceat(numbers, shop.operations["first_option"].astype(int))
