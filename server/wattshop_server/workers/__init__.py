"""Processes that do the server's heavy work, so that it can kill what overruns and get its memory back.

`pool.py` and `worker.py` are the server's side, `child.py` is the process, and `*tasks.py` are what it runs.
A worker imports the module of each function that it is sent, and holds the memory of all that this imports.

The pools of multiprocessing, and those built on them, do not fit. Forking is unsafe beside gRPC's threads,
spawning runs an embedding script again, and a running task can neither report nor be asked to stop.
"""
