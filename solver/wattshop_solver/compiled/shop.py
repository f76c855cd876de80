"""A problem as the kernels see it. Times are seconds, powers watts and energies joules.

`operations` holds only the free operations, job by job. Fixed work is part of the machines' calendars, and
reaches the free operations of its job as releases and deadlines.
"""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records
from wattshop_solver.model.objectives import TABLE

# Positions in a vector of values. The objectives come first, in the order of their table.
MAKESPAN, TARDINESS, WORKLOAD, ENERGY, MAX_WORKLOAD, COST, CARBON, PEAK_POWER, CHANGES = range(9)
SETUP_TIME, LATE_JOBS, SAFETY_TIME = range(9, 12)
# Seconds by which operations pass their deadlines and longest waits, and the energy over the power limits as
# seconds of a typical operation. A valid schedule has none.
OVERRUN = len(TABLE)
VALUES = OVERRUN + 1

FROM_START, FROM_FIRST_OPERATION, ALWAYS_ON = range(3)
NEVER = 1e30  # Finite, so that it may be multiplied by 0.
NOTHING = 2**32 - 1  # In place of the index of an operation or a resource.
QUARTER_S = 900.0


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


OPERATION = record(
    job="u4",
    first_option="u4",
    end_option="u4",  # Each `end_` index is one past the last.
    family="u4",
    first_link="u4",  # In `Shop.links`: the operations of other jobs that it waits for,
    first_waiting="u4",  # and then those that wait for it.
    end_link="u4",
    follows="?",  # Whether the operation before it in this array is the one before it in its job.
    previous_machine="i4",  # Its machine in the previous plan: -1 if it is not in it, -2 if that one is gone.
    previous_start_s="f8",
    delay_s="f8",
    max_wait_s="f8",  # NEVER without one, or if it follows fixed work.
    batch_size="f8",
    first_hold="u4",  # Where a solution notes the resource that meets each need of its option.
    rank="u4",  # Its place in an order that keeps all jobs and links.
    frozen="u4",  # From 1, its place among the frozen operations.
    has_release="?",  # Whether a release or a link may hold it back, besides its job's order.
    previous_duration_s="f8",
    previous_option="i4",  # Its previous option's position if resources identify it, or else −1.
    previous_team="u8",  # This and the next are `team` and `setup_by_s` of its previous gene.
    previous_setup_s="f8",
)
OPTION = record(
    machine="u4",
    pausable="?",
    duration_s="f8",
    power_w="f8",
    setup_s="f8",
    release_s="f8",  # From the releases, the time now, the frozen window, and fixed work before it.
    deadline_s="f8",  # From the horizon, and fixed work after it. It is negative if the option is barred.
    latest_start_s="f8",  # From a longest wait after fixed work, or NEVER.
    first_need="u4",  # The machine's needs,
    own_need="u4",  # and then those of the operation and the option.
    end_need="u4",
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
    calendar="u4",  # Machines and resources with the same number have the same downtime.
    outside="?",
    batch_capacity="f8",
)
RESOURCE = record(capacity="i8", first_downtime="u4", calendar="u4")  # Calendar 0 has no downtime.
NEED = record(
    first_candidate="u4",
    end_candidate="u4",
    fallback="u4",  # With these resources, all needs of the option can be met at once.
    units="i4",
    in_setup="?",
    in_work="?",
)
HOLD = record(start_s="f8", end_s="f8", resource="u4", units="i4")
QUARTER = record(
    offset_j="f8",  # Base load less generation.
    allowed_j="f8",  # From the grid; NEVER without a limit.
    per_j="f8",  # This and the next two are means over the quarter-hour.
    feed_in_per_j="f8",
    g_per_j="f8",
)
PERIOD = record(
    start_s="f8",
    end_s="f8",
    open_s="f8",  # When the machine's period before it ends, or −NEVER.
    closed_s="f8",  # All the machine's downtime before it.
    skip="u4",  # A later period of the machine, by which a search may jump ahead.
)
FIXED = record(
    start_s="f8",
    end_s="f8",
    power_w="f8",
    setup_s="f8",
    family="u4",  # Family 0 stands for none.
    first_hold="u4",
    end_hold="u4",
    pausable="?",
)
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
    safety_time_s="f8",
    standby_w="f8",
    counted_s="f8",  # Standby counts at least until then.
    base_load_j="f8",  # This and the next two are the base load's, before any generation.
    base_load_cost="f8",
    base_load_g="f8",
    per_peak_w="f8",  # The demand charge.
    peak_so_far_w="f8",
    typical_w="f8",  # The mean power of the options, or 0 in a shop without power limits.
    frozen="u4",  # How many operations are frozen.
    generates="?",
    has_setups="?",
    plain="?",  # Whether the shop uses only the fields that PLAIN lists.
    factory="?",  # Whether the shop uses a field that LANES does not list.
)

# The arrays and fields of a `Shop` that a decoder honours, or that cannot change its values. The decoder is
# used only if every other array is empty, and every other field is 0 or as in UNUSED. PLAIN is for the plain
# decoder: the base model, with releases, weights and speeds. LANES is for the general decoder, in which an
# operation has one machine to itself and needs nothing else. The factory's decoder takes all other shops.
PLAIN = {
    "operations": "job first_option end_option family follows batch_size rank previous_machine "
    "previous_start_s previous_duration_s previous_option",
    "options": "machine pausable duration_s power_w release_s deadline_s",
    "jobs": "first_operation end_operation release_s due_s weight",
    "machines": "idle_w restart_j family first_downtime calendar",
    "downtime": "start_s end_s open_s skip",
    "tariffs": "start_s end_s per_j g_per_j per_w_before g_per_w_before skip",
    "tariff_at": "",
    "site": "power_w horizon_s quarter_offset_s tariff_cells_per_s change_tolerance_s "
    "fixed_changes safety_time_s plain factory",
}
_BESIDES = {
    "operations": "first_link first_waiting end_link delay_s has_release",
    "options": "setup_s",
    "jobs": "fixed_end_s",
    "machines": "standby_w restart_s fixed_work_s policy first_fixed open_fixed end_fixed "
    "first_setup end_setup",
    "downtime": "closed_s",
    "fixed": "start_s end_s power_w setup_s family pausable",
    "setups": "pair duration_s",
    "transport_s": "",
    "links": "",
    "quarters": "offset_j allowed_j per_j feed_in_per_j g_per_j",
    "site": "now_s standby_w counted_s base_load_j base_load_cost base_load_g per_peak_w peak_so_far_w "
    "typical_w generates has_setups",
}
LANES = {name: f"{PLAIN.get(name, '')} {_BESIDES.get(name, '')}" for name in PLAIN | _BESIDES}
UNUSED = {"restart_s": NEVER, "max_wait_s": NEVER, "latest_start_s": NEVER}


class Shop(NamedTuple):
    operations: Records  # (operations,) OPERATION
    options: Records  # (options,) OPTION
    jobs: Records  # (jobs,) JOB
    machines: Records  # (machines,) MACHINE
    downtime: Records  # PERIOD, by machine and then by resource, and by time
    fixed: Records  # FIXED, by machine and then by time
    setups: Records  # SETUP, by machine and then by pair
    transport_s: Records  # (machines, machines) floats, or (0, 0) without transports
    tariffs: Records  # TARIFF, by time; the last one ends at NEVER
    tariff_at: Records  # (cells,) the index of the tariff in force as each equal cell of time begins
    site: Records  # (1,) SITE
    links: Indices  # operations
    resources: Records  # (resources,) RESOURCE, or none if nothing needs or holds one
    needs: Records  # NEED
    candidates: Indices  # resources
    fixed_holds: Records  # HOLD
    quarters: Records  # QUARTER, or none if the bill has nothing but prices and carbon


def records(kind: np.dtype[np.void], count: int, **columns: object) -> Records:
    filled = np.zeros(count, kind)
    for name, column in columns.items():
        filled[name] = column
    return filled


def ranges(counts: Records | list[int]) -> tuple[Records, Records]:
    """The first index and the end of consecutive ranges that have these lengths."""
    ends = np.cumsum(counts, dtype=np.int64)
    return ends - counts, ends


def skips(first: int, end: int) -> Records:
    """Jumps within a range. They double as they are followed, so a search takes logarithmic time."""
    index = np.arange(first, end)
    return np.asarray(np.minimum(index | (index + 1), end - 1))


def link_pairs(shop: Shop) -> Records:
    """(links, 2) for each link, the operation that is waited for and the one that waits."""
    operations = shop.operations
    owner = np.repeat(np.arange(len(operations)), operations["end_link"] - operations["first_link"])
    return np.asarray(np.c_[shop.links, owner][np.arange(len(owner)) < operations["first_waiting"][owner]])


def frozen_order(shop: Shop) -> Indices:
    """The frozen operations, in the order of the previous plan."""
    frozen = np.flatnonzero(shop.operations["frozen"])
    return frozen[np.argsort(shop.operations["frozen"][frozen])].astype(np.uint32)


def dated_weight(shop: Shop) -> float:
    """The sum of the weights of the jobs that have a due date."""
    return float(shop.jobs["weight"][shop.jobs["due_s"] < NEVER].sum())


def least_by_operation(shop: Shop, numbers: Floats) -> Floats:
    """From a number for each option, the least of each operation."""
    return np.minimum.reduceat(numbers, shop.operations["first_option"].astype(int))
