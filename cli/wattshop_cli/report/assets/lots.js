// What goes together in a schedule: the members of each batch, and the people and tools that they hold.
// An operation is its position in `shop.operations`. A lot is a batch, or else one operation alone.

const { shop } = report;
const shopClock = makeClock(shop.startS, shop.timeZone);
const clockNote =
  shop.startS === null ? "Times are h:mm:ss from the start." : `Times are on the clock of ${shop.timeZone}.`;

const jobOf = (at) => shop.operations[at].job;
const operationsOf = (job) => [...shop.operations.keys()].filter((at) => jobOf(at) === job);
const nameOf = (at) => `${shop.jobs[jobOf(at)].id}, operation ${shop.operations[at].id}`;

/** For each operation, its lot: {members, row, startS, endS, batch, setup, pauses, holds}. */
function lotsOf(schedule) {
  const batches = new Map();
  const lots = shop.operations.map((_, at) => {
    const [row, startS, endS, batch] = [schedule.row[at], schedule.startS[at], schedule.endS[at], schedule.batch[at]];
    const lot = batches.get(batch) ?? { members: [], row, startS, endS, batch, setup: null, pauses: [], holds: [] };
    if (batch) batches.set(batch, lot);
    lot.members.push(at);
    return lot;
  });
  for (const [at, startS, endS] of schedule.setups) lots[at].setup = { startS, endS };
  for (const [at, startS, endS, away] of schedule.pauses) {
    if (lots[at].members[0] === at) lots[at].pauses.push({ startS, endS, away });
  }
  for (const [at, team] of (schedule.team ?? []).entries()) {
    const lot = lots[at];
    for (const { resource, units, setup, work } of schedule.teams[team].uses) {
      if (setup && lot.setup && !shop.operations[at].fixed) hold(lot, resource, units, true);
      if (work) hold(lot, resource, units, false);
    }
  }
  return lots;
}

/** A lot has one hold on a resource for its setup, and one for its work. */
function hold(lot, resource, units, isSetup) {
  const known = lot.holds.find((each) => each.resource === resource && each.isSetup === isSetup);
  const { startS, endS } = isSetup ? lot.setup : lot;
  if (known) known.units += units;
  else lot.holds.push({ lot, resource, units, isSetup, startS, endS });
}

/** For each resource, its holds by time. */
function holdsOf(lots) {
  const holds = shop.resources.map(() => []);
  for (const lot of new Set(lots)) for (const each of lot.holds) holds[each.resource].push(each);
  return holds.map((own) => own.sort((a, b) => a.startS - b.startS || a.endS - b.endS));
}

const namesOfHolds = (holds) =>
  holds
    .map(({ resource, units }) => `${shop.resources[resource].id}${units > 1 ? ` (${units} units)` : ""}`)
    .join(", ");

/** Who and what a lot has for its setup, or for its work. */
const teamOf = (lot, isSetup) => namesOfHolds(lot.holds.filter((each) => each.isSetup === isSetup));

function fillOf({ members, row }) {
  const size = sumOf(members.map((at) => shop.operations[at].batchSize ?? 1));
  return `${figure(size)} of ${figure(shop.machines[row].batchCapacity)}`;
}

/** Who is away in a lot's pauses while its machine is up. */
const absentIn = (pauses) =>
  [...new Set(pauses.flatMap(({ away }) => away))].map((resource) => shop.resources[resource].id).join(", ");
