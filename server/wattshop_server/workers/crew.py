"""A server's workers. Each role has its own, so that no kind of call can hold up another."""

import os
import shutil
from contextlib import ExitStack
from functools import partial

import grpc

from wattshop_plant import scratch
from wattshop_server.metrics import Metrics
from wattshop_server.options import MB, ServerOptions
from wattshop_server.workers import search_tasks, tasks
from wattshop_server.workers.pool import Pool, Role
from wattshop_server.workers.worker import Watch
from wattshop_solver.host import cache_root

# Logs come in bursts, often once a night, and a reader starts in under a second.
_READER_LINGER_S = 60.0


class Crew:
    """The reader starts with an upload, and the promiser with the floor. Many servers need neither."""

    def __init__(self, options: ServerOptions, metrics: Metrics) -> None:
        self._cleanup = ExitStack()
        # Else numpy starts a thread for each of the host's cores, in each worker.
        self._environment = {"OPENBLAS_NUM_THREADS": "1"}

        def pool(role: Role) -> Pool:
            return Pool(role, self._environment, int(options.max_worker_mb * MB), metrics)

        load_kernels = partial(search_tasks.load_kernels, cluster=options.cluster)
        self.searchers = pool(Role("searcher", load_kernels, options.max_running, options.max_running))
        self.checkers = pool(Role("checker", tasks.load_checks, warm=2, most=6))
        self.readers = pool(Role("reader", tasks.load_readers, warm=1, most=3, linger_s=_READER_LINGER_S))
        self.promisers = pool(Role("promiser", partial(load_kernels, cluster=None), warm=1, most=2))

    def start(self) -> None:
        self._share_a_writable_cache()
        self.searchers.start()
        self.checkers.start()

    def wait_until_loaded(self) -> None:
        self.checkers.loaded.result()
        self.searchers.loaded.result()

    def expect_promises(self) -> None:
        """Start the promiser once a searcher has loaded. Any sooner, both would compile the kernels."""
        self.searchers.loaded.add_done_callback(lambda _: self.promisers.start())

    def close(self) -> None:
        for pool in self.searchers, self.checkers, self.readers, self.promisers:
            pool.close()
        self._cleanup.close()

    def _share_a_writable_cache(self) -> None:
        """Give all workers one copy of a read-only kernel cache, so that what it lacks is compiled once."""
        root = cache_root().absolute()
        nearest = next(path for path in (root, *root.parents) if os.path.lexists(path))
        if not all(os.access(path, os.W_OK) for path in (nearest, *root.glob("*"))):
            copy = self._cleanup.enter_context(scratch.folder())
            for path in root.glob("**/*.nb[ic]"):
                (target := copy / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)
            self._environment["WATTSHOP_CACHE_DIR"] = str(copy)


def while_active(context: grpc.ServicerContext) -> Watch:
    """Gives up the work when its call has ended: by its deadline, its client or the server's stop."""

    def watch() -> None:
        if not context.is_active():
            raise grpc.RpcError

    return watch
