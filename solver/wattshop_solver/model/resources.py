"""People and tools: which of them can meet a need, and whether some needs can be met at once."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, DURING_WORK, ResourceUse

_MOST_TRIES = 20_000  # Of a resource for a need, before a set of needs counts as one that cannot be met.


class _Pool(tuple[int, ...]):
    """The resources that have a skill. There may be thousands, so they are hashed only once."""

    def __init__(self, _: Iterable[int]) -> None:
        self._hash = super().__hash__()

    def __hash__(self) -> int:
        return self._hash


class Need(NamedTuple):
    """A need, or with one candidate a use of a resource. Resources are positions in the problem."""

    candidates: tuple[int, ...]
    units: int
    in_setup: bool
    in_work: bool


class Resources:
    def __init__(self, problem: Problem) -> None:
        resources = list(problem.resources)
        self.ids = [each.id for each in resources]
        self.index_of = {name: index for index, name in enumerate(self.ids)}
        self.capacities = [each.capacity if each.HasField("capacity") else 1 for each in resources]
        # Those with the fewest skills come first, which leaves the others free for work that only they can
        # do.
        self.skilled: dict[str, list[int]] = defaultdict(list)
        for index in sorted(range(len(resources)), key=lambda index: len(resources[index].skills)):
            for skill in set(resources[index].skills):
                self.skilled[skill].append(index)
        self._needs: dict[bytes, Need] = {}
        self._uses: dict[bytes, Need] = {}
        self._pools: dict[tuple[str, str, int], _Pool] = {}
        self._teams: dict[tuple[Need, ...], tuple[int, ...] | None] = {}

    def needs(self, messages: Iterable[problem_pb2.Need]) -> tuple[Need, ...]:
        """Each one's candidates are the resources that it asks for and that have enough capacity."""
        return tuple(self.need(message.SerializeToString()) for message in messages)

    def use(self, message: ResourceUse) -> Need:
        """Without a candidate if the problem has no such resource."""
        if (use := self._uses.get(data := message.SerializeToString())) is None:
            index = self.index_of.get(message.resource)
            use = self._uses[data] = _with_candidates(message, [] if index is None else [index])
        return use

    def message(self, use: Need) -> ResourceUse:
        during = DURING_WORK if not use.in_setup else DURING_SETUP_AND_WORK if use.in_work else DURING_SETUP
        return ResourceUse(resource=self.ids[use.candidates[0]], count=use.units, during=during)

    def team(self, needs: tuple[Need, ...]) -> tuple[int, ...] | None:
        """A resource for each need, such that none passes its capacity. None if there is no such choice."""
        if needs not in self._teams:
            self._teams[needs] = self._find_team(needs)
        return self._teams[needs]

    def need(self, data: bytes) -> Need:
        """From the bytes of its message."""
        if (need := self._needs.get(data)) is None:
            message = problem_pb2.Need.FromString(data)
            need = _with_candidates(message, [])
            if (key := (message.resource, message.skill, need.units)) not in self._pools:
                named = [self.index_of[message.resource]] if message.resource in self.index_of else []
                asked = named or self.skilled.get(message.skill, [])
                self._pools[key] = _Pool(index for index in asked if self.capacities[index] >= need.units)
            need = self._needs[data] = need._replace(candidates=self._pools[key])
        return need

    def _find_team(self, needs: tuple[Need, ...]) -> tuple[int, ...] | None:
        """By backtracking, the needs with the fewest candidates first."""
        firsts, held = [need.candidates[0] for need in needs], Counter[int]()
        for index, need in zip(firsts, needs, strict=True):
            held[index] += need.units
        if all(units <= self.capacities[index] for index, units in held.items()):
            return tuple(firsts)
        turns = sorted(range(len(needs)), key=lambda at: (len(needs[at].candidates), needs[at]))
        in_setup, in_work, team, tries = Counter[int](), Counter[int](), [0] * len(needs), 0

        def fill(turn: int, first: int) -> bool:
            nonlocal tries
            if turn == len(turns):
                return True
            need = needs[turns[turn]]
            is_repeated = turn + 1 < len(turns) and needs[turns[turn + 1]] == need
            for choice in range(first, len(need.candidates)):
                if (tries := tries + 1) > _MOST_TRIES:
                    return False
                index = team[turns[turn]] = need.candidates[choice]
                in_setup[index] += need.units * need.in_setup
                in_work[index] += need.units * need.in_work
                fits = max(in_setup[index], in_work[index]) <= self.capacities[index]
                if fits and fill(turn + 1, choice * is_repeated):
                    return True
                in_setup[index] -= need.units * need.in_setup
                in_work[index] -= need.units * need.in_work
            return False

        return tuple(team) if fill(0, 0) else None


def paired(needs: Sequence[Need], uses: Sequence[Need]) -> list[int | None]:
    """For each need, the position of the use that meets it, in a largest matching."""
    need_of: dict[int, int] = {}

    def claim(at: int, seen: set[int]) -> bool:
        need = needs[at]
        able = [
            k for k, use in enumerate(uses) if use[1:] == need[1:] and use.candidates[0] in need.candidates
        ]
        for k in sorted(able, key=need_of.__contains__):
            if k not in seen and (seen.add(k) or k not in need_of or claim(need_of[k], seen)):  # type: ignore[func-returns-value]
                need_of[k] = at
                return True
        return False

    for at in range(len(needs)):
        claim(at, set())
    use_of = {at: k for k, at in need_of.items()}
    return [use_of.get(at) for at in range(len(needs))]


def _with_candidates(message: problem_pb2.Need | ResourceUse, candidates: list[int]) -> Need:
    return Need(
        tuple(candidates),
        message.count if message.HasField("count") else 1,
        message.during in (DURING_SETUP, DURING_SETUP_AND_WORK),
        message.during != DURING_SETUP,
    )
