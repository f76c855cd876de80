#!/bin/sh
# The same shift as shift.js, over HTTP and JSON. It needs curl 7.82 or later, and jq.
# Usage: sh shift.sh [URL], for a server that was started with --http-listen.
set -eu
url=${1:-http://127.0.0.1:8080}

# call SERVICE/METHOD REQUEST prints the reply, or ends the script with the server's message.
call() {
    if ! reply=$(printf %s "$2" | curl --silent --show-error --fail-with-body --json @- "$url/wattshop.v1.$1"); then
        printf %s "$reply" | jq -r .message >&2
        exit 1
    fi
    printf %s "$reply"
}

# pick JSON [OPTIONS] FILTER
pick() {
    json=$1
    shift
    printf %s "$json" | jq -r "$@"
}

load() {
    floor=$(call FloorService/GetFloor '{}')
    if [ "$(pick "$floor" 'has("summary")')" = true ]; then
        echo "This server has a floor, which the example would replace. Give it a new --store." >&2
        exit 1
    fi
    request=$(jq --arg etag "$(pick "$floor" .etag)" '{floor: {problem: ., etag: $etag}}' "$(dirname "$0")/../week.json")
    call FloorService/UpdateFloor "$request" >/dev/null
}

# A real gateway leaves out now_time, and so plans from the server's clock.
plan_and_release() {
    result=$(call SchedulerService/Solve '{"floor": {"now_time": "'"$1"'"}, "settings": {"time_limit_s": 1}}')
    plan=$(call FloorService/ReleasePlan "$(pick "$result" '{name}')")
    echo "$1: released plan $(pick "$plan" .number), with $(pick "$result" '.late_jobs | length') late jobs"
}

# Equal events count once, so a call that fails can be sent again.
book() {
    booked=$(call FloorService/BookEvents '{"events": '"$1"'}')
    pick "$booked" '.refused_events[] | "Refused: \(.reason)"' >&2
    pick "$booked" '"Booked \(.booked_count) events"'
}

# Stands in for the MES: the floor works as the released plan says. Times in UTC compare as text.
book_work_between() {
    floor=$(call FloorService/GetFloor '{"now_time": "'"$1"'"}')
    book "$(pick "$floor" --arg from "$1" --arg to "$2" '[.operations[] | {job, operation_id, machine} + (
        (.planned_start_time | select($from <= . and . < $to) | {kind: "EVENT_KIND_STARTED", time: .}),
        (.planned_end_time | select($from < . and . <= $to) | {kind: "EVENT_KIND_FINISHED", time: .}))]')"
}

show() {
    floor=$(call FloorService/GetFloor '{"now_time": "'"$1"'"}')
    pick "$floor" '"\(.now_time): \(.summary.on_time_job_count) jobs on time, \(.summary.at_risk_job_count) at risk",
        (.jobs[] | "  \(.job) ends \(.end_time // "at no known time")")'
}

start=2027-03-01T05:00:00Z breakdown=2027-03-01T09:00:00Z repair=2027-03-01T11:00:00Z end=2027-03-01T13:00:00Z
load
plan_and_release $start
book_work_between $start $breakdown
book '[{"kind": "EVENT_KIND_DOWN", "time": "'$breakdown'", "machine": "mill-1", "until_time": "'$repair'"}]'
plan_and_release $breakdown
book '[{"kind": "EVENT_KIND_UP", "time": "'$repair'", "machine": "mill-1"}]'
book_work_between $breakdown $end
show $end
