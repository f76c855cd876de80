"""Solve shop.json on a running server, and print the recommended schedule.

Usage: python examples/client.py [HOST:PORT]
"""

import sys
from pathlib import Path

import grpc
from google.protobuf import json_format

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import SolveRequest
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from wattshop.v1.solve_pb2 import Preferences, SolveSettings

address = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051"
problem = json_format.Parse(Path(__file__).with_name("shop.json").read_text(), Problem())
settings = SolveSettings(time_limit_s=1, preferences=Preferences(weights={"tardiness": 3, "energy": 1}))

with grpc.insecure_channel(address) as channel:
    try:
        result = SchedulerServiceStub(channel).Solve(
            SolveRequest(problem=problem, settings=settings), timeout=120
        )
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")

schedule = result.schedules[result.recommended]
print(f"Recommended, of {len(result.schedules)} schedules: {schedule.objectives.energy_j / 3.6e6:.1f} kWh")
for placed in sorted(schedule.operations, key=lambda each: (each.machine, each.start_s)):
    print(f"{placed.machine:8} {placed.job:6} {placed.start_s / 60:4.0f} to {placed.end_s / 60:4.0f} min")
