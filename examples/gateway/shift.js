// A gateway between an MES and wattshop, over gRPC. It runs the early shift of ../week.json, with a breakdown.
// It keeps no state: the server holds the orders, the plan and the bookings. The MES is simulated.
// Usage: node shift.js PROTO_DIR [HOST:PORT], where `wattshop proto PROTO_DIR` has written the .proto files.

const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");
const week = require("../week.json");

const [protoFolder, address = "127.0.0.1:50051"] = process.argv.slice(2);
const files = ["wattshop/v1/floor_service.proto", "wattshop/v1/scheduler_service.proto"];
const options = { includeDirs: [protoFolder], keepCase: true, longs: Number, enums: String, defaults: true };
const api = grpc.loadPackageDefinition(loader.loadSync(files, options)).wattshop.v1;
const floor = new api.FloorService(address, grpc.credentials.createInsecure());
const scheduler = new api.SchedulerService(address, grpc.credentials.createInsecure());

const call = (client, method, request) =>
  promisify(client[method].bind(client))(request, { deadline: Date.now() + 120_000 });

// Times are protobuf's Timestamps.
const SHIFT_START_S = Date.parse(week.start_time) / 1000;
const afterHours = (hours) => ({ seconds: SHIFT_START_S + 3600 * hours });
const seconds = (time) => (time ? time.seconds + (time.nanos ?? 0) / 1e9 : NaN);
const clock = (time) => new Date(1000 * seconds(time)).toLocaleString("sv", { timeZone: week.time_zone });

async function load() {
  const { summary, etag } = await call(floor, "GetFloor", {});
  if (summary) throw new Error("This server has a floor, which the example would replace. Give it a new --store.");
  await call(floor, "UpdateFloor", { floor: { problem: { ...week, start_time: afterHours(0) }, etag } });
}

/** A real gateway leaves out `now_time`, and so plans from the server's clock. */
async function planAndRelease(now) {
  const result = await call(scheduler, "Solve", { floor: { now_time: now }, settings: { time_limit_s: 1 } });
  const plan = await call(floor, "ReleasePlan", { name: result.name });
  console.log(`${clock(now)}: released plan ${plan.number}, with ${result.late_jobs.length} late jobs`);
}

/** Equal events count once, so a call that fails can be sent again. */
async function book(events) {
  const reply = await call(floor, "BookEvents", { events });
  for (const { reason } of reply.refused_events) console.error(`Refused: ${reason}`);
  console.log(`Booked ${reply.booked_count} events`);
}

/** Stands in for the MES: the floor works as the released plan says. */
async function workBetween(from, to) {
  const { operations } = await call(floor, "GetFloor", { now_time: from });
  return operations.flatMap(({ job, operation_id, machine, planned_start_time: start, planned_end_time: end }) => {
    const events = [];
    if (seconds(from) <= seconds(start) && seconds(start) < seconds(to)) {
      events.push({ kind: "EVENT_KIND_STARTED", time: start, job, operation_id, machine });
    }
    if (seconds(from) < seconds(end) && seconds(end) <= seconds(to)) {
      events.push({ kind: "EVENT_KIND_FINISHED", time: end, job, operation_id, machine });
    }
    return events;
  });
}

async function show(now) {
  const { jobs, summary } = await call(floor, "GetFloor", { now_time: now });
  console.log(`${clock(now)}: ${summary.on_time_job_count} jobs on time, ${summary.at_risk_job_count} at risk`);
  for (const { job, end_time } of jobs) console.log(`  ${job} ends ${end_time ? clock(end_time) : "at no known time"}`);
}

async function runShift() {
  const [start, breakdown, repair, end] = [0, 4, 6, 8].map(afterHours);
  await load();
  await planAndRelease(start);
  await book(await workBetween(start, breakdown));
  await book([{ kind: "EVENT_KIND_DOWN", time: breakdown, machine: "mill-1", until_time: repair }]);
  await planAndRelease(breakdown);
  await book([{ kind: "EVENT_KIND_UP", time: repair, machine: "mill-1" }, ...(await workBetween(breakdown, end))]);
  await show(end);
}

runShift().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
