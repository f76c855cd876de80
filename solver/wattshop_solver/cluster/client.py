"""A Dask cluster as a place to run functions, which carries on in this process when the cluster fails."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from wattshop_solver.compiled.jit import source_digest
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.warming import warm_up

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 3.0
FREE_S = 10.0  # Workers that start nothing for so long are taken by other work.
PREPARE_S = 180.0  # A worker may have to compile the kernels.
POLL_S = 0.005
Answer = TypeVar("Answer")


class Cluster:
    """A connection to a Dask cluster. Once it has been given up, `warnings` says why."""

    def __init__(self, client: "Client | None", address: str) -> None:
        self.warnings: list[str] = []
        self._client, self._address = client, address

    def threads(self) -> int:
        """How many functions the workers that are not paused can run at once. 0 once given up."""
        if self._client is None:
            return 0
        try:
            scheduler: Any = self._client.scheduler  # `Client.nthreads` counts paused workers too.
            count = sum(self._client.sync(scheduler.ncores_running, callback_timeout=CONNECT_S).values())
        except Exception as error:
            self.give_up(f"was lost ({str(error) or type(error).__name__})")
            return 0
        if not count:
            self.give_up("has no running workers")
        return int(count)

    def give_up(self, why: str) -> None:
        self._client = None
        if not self.warnings:  # The first cause is the real one.
            self.warnings.append(f"The cluster at {self._address} {why}, so the search went on without it.")

    def answers(
        self, function: Callable[..., Answer], calls: Sequence[tuple[Any, ...]], stop: Callable[[], bool]
    ) -> list[Answer | None]:
        """What each call returns, or None if it has not by the time to stop.

        Dask runs the call of a worker that dies on another one. After a failure the cluster is given up.
        """
        assert self._client is not None
        answers: list[Answer | None] = [None] * len(calls)
        try:
            futures = [self._client.submit(function, *call, pure=False) for call in calls]
            next_look = time.monotonic() + 1
            while self._client and not stop() and not all(future.done() for future in futures):
                time.sleep(POLL_S)
                if time.monotonic() > next_look and self.threads():
                    next_look = time.monotonic() + 1
            for index, future in enumerate(futures):
                with suppress(TimeoutError):  # Its worker died holding the answer.
                    answers[index] = future.result(CONNECT_S) if self._client and future.done() else None
        except Exception as error:
            self.give_up(f"failed ({type(error).__name__}: {error})")
        return answers


@contextmanager
def connected(address: str, cancelled: Callable[[], bool]) -> Iterator[Cluster]:
    """The cluster of a scheduler, once its workers have loaded the kernels."""
    if find_spec("distributed") is None:
        raise ProblemError([Violation("cluster", "needs Dask: install wattshop with its extra `cluster`")])
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:  # Dask reports faults of TLS as TypeError and RuntimeError.
        cluster = Cluster(None, address)
        cluster.give_up(f"could not be reached ({error})")
        yield cluster
        return
    try:
        cluster = Cluster(client, address)
        _ask(cluster, int, 1, FREE_S, cancelled)
        if _ask(cluster, _prepare, cluster.threads(), PREPARE_S, cancelled) - {source_digest()}:
            cluster.give_up("runs another version of wattshop")
        yield cluster
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_S)


def _ask(
    cluster: Cluster, function: Callable[[], Answer], count: int, wait_s: float, cancelled: Callable[[], bool]
) -> set[Answer]:
    """The answers to some calls that come in time. A cluster that gives none is given up."""
    if not cluster.threads():
        return set()
    end = time.monotonic() + wait_s
    answers = cluster.answers(function, [()] * count, lambda: cancelled() or time.monotonic() > end)
    given = {answer for answer in answers if answer is not None}
    if not (given or cancelled()):
        cluster.give_up(f"did no work within {wait_s:g} s")
    return given


def _prepare() -> str:
    warm_up()
    return source_digest()
