#!/bin/sh
# Solve shop.json on a running server, and print the result as JSON. Reflection stands in for the .proto files.
# Usage: examples/grpcurl.sh [HOST:PORT]
set -eu

grpcurl -plaintext -d @ "${1:-127.0.0.1:50051}" wattshop.v1.SchedulerService/Solve <<REQUEST
{"problem": $(cat "$(dirname "$0")/shop.json"),
 "settings": {"time_limit_s": 1, "max_schedules": 5}}
REQUEST
