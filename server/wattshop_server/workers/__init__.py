"""Processes that do the server's heavy work, so that it can kill what overruns and get its memory back.

`pool.py` and `worker.py` are the server's side, `child.py` is the process, and `tasks.py` is what it runs.

The pools of multiprocessing, and those built on them, do not fit. Forking is unsafe beside gRPC's threads,
spawning runs an embedding script again, and a running task can neither report nor be asked to stop.
"""
