"""The rules that make the first flock."""

from collections.abc import Callable

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, kernel
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.random import Rng, below, new_rng

OptionRule = Callable[[Shop, np.random.Generator], Indices]
SequenceRule = Callable[[Shop, Indices, np.random.Generator], Indices]


def deal_rules(birds: int, rng: np.random.Generator) -> list[tuple[OptionRule, SequenceRule]]:
    """Each part's three rules in the ratio 4:4:2, paired at random."""
    shares = np.digitize((np.arange(birds) + 0.5) / birds, (0.4, 0.8))
    option_rules = (global_options, local_options, random_options)
    sequence_rules = (most_work_left, shortest_first, random_sequence)
    pairs = zip(rng.permutation(shares), rng.permutation(shares), strict=True)
    return [(option_rules[first], sequence_rules[second]) for first, second in pairs]


def global_options(shop: Shop, rng: np.random.Generator) -> Indices:
    """Jobs in random order. Each operation goes where the load is least once it is added."""
    return _balanced(shop, rng.permutation(len(shop.jobs)), rng, forget=False)


def local_options(shop: Shop, rng: np.random.Generator) -> Indices:
    """As `global_options`, but with jobs in order, and the loads set back to 0 for each job."""
    return _balanced(shop, np.arange(len(shop.jobs)), rng, forget=True)


def random_options(shop: Shop, rng: np.random.Generator) -> Indices:
    return rng.integers(shop.operations["first_option"], shop.operations["end_option"], dtype=np.uint32)


def most_work_left(shop: Shop, option: Indices, rng: np.random.Generator) -> Indices:
    """Next comes the job with the most processing time left."""
    job, duration_s = shop.operations["job"], shop.options["duration_s"][option]
    done_s = np.concatenate(([0.0], duration_s.cumsum()))
    left_s = done_s[shop.jobs["end_operation"][job]] - done_s[:-1]
    return _least_first(job, -left_s, rng)


def shortest_first(shop: Shop, option: Indices, rng: np.random.Generator) -> Indices:
    """Next comes the ready operation with the shortest duration."""
    return _least_first(shop.operations["job"], shop.options["duration_s"][option], rng)


def random_sequence(shop: Shop, option: Indices, rng: np.random.Generator) -> Indices:
    return rng.permutation(shop.operations["job"])


def _least_first(job: Indices, key: Floats, rng: np.random.Generator) -> Indices:
    """Always take the ready operation with the least key; ties fall at random.

    An operation's turn comes with that of the greatest key up to it in its job, so one sort is enough.
    """
    count = len(job)
    rank = np.empty(count, np.int64)
    rank[np.lexsort((rng.random(count), key))] = np.arange(count)
    offset = job.astype(np.int64) * count  # Keeps the running maximum inside each job.
    return job[np.argsort(np.maximum.accumulate(rank + offset) - offset)]


def _balanced(shop: Shop, job_turn: Records, rng: np.random.Generator, forget: bool) -> Indices:
    job = shop.operations["job"]
    turns = np.argsort(job_turn[job] + rng.random(len(job)) / 2)
    option, load_s = np.zeros(len(job), np.uint32), np.zeros(len(shop.machines))
    _assign_by_load(shop.operations, shop.options, turns, forget, new_rng(rng), load_s, option)
    return option


@kernel
def _assign_by_load(
    operations: Records,
    options: Records,
    turns: Records,
    forget: bool,
    random: Rng,
    load_s: Floats,
    option: Indices,
) -> None:
    for turn in range(len(turns)):
        operation = operations[turns[turn]]
        if forget and turn > 0 and operation["job"] != operations[turns[turn - 1]]["job"]:
            for machine in range(len(load_s)):
                load_s[machine] = 0.0
        least = (np.inf, np.inf, np.inf)
        for index in range(operation["first_option"], operation["end_option"]):
            way = options[index]
            key = (load_s[way["machine"]] + way["duration_s"], way["duration_s"], float(below(random, 2**31)))
            if key < least:
                least = key
                option[turns[turn]] = index
        load_s[options[option[turns[turn]]]["machine"]] = least[0]
