// The lanes of the Gantt chart: one for each machine, then one for each person or tool. An ordinary lane is 1 high,
// and the first lies around 0. A place is {y, share}: a bar's middle, and its height as a share of the usual one.

const HIGHEST_LANE = 4;
const GAP_BEFORE_RESOURCES = 0.8;

/**
 * Gives each span, in order of time, its `units` of the lowest tracks that are free. They need not be neighbours, so
 * that no more tracks are used than units are held at once. Returns for each span a list of [from, to].
 */
function tracksOf(spans) {
  let taken = [];
  return spans.map(({ startS, endS, units = 1 }) => {
    taken = taken.filter((each) => each.endS > startS + 1e-6).sort((a, b) => a.from - b.from);
    const own = [];
    let [free, left] = [0, units];
    for (const { from, to } of [...taken, { from: Infinity }]) {
      const count = Math.min(left, from - free);
      if (count > 0) own.push([free, free + count]);
      [free, left] = [to, left - count];
      if (!left) break;
    }
    taken.push(...own.map(([from, to]) => ({ from, to, endS })));
    return own;
  });
}

/** Lays out the lanes. Outside lots and holds may overlap, so they get tracks. Other lots fill their lane. */
function lanesOf(lots) {
  const places = new Map();
  let top = -0.5;
  function lane(owner, title, spans, capacity = 1) {
    const tracks = tracksOf(spans);
    const count = most([capacity, ...tracks.flat().map(([, to]) => to)]);
    const size = Math.min(HIGHEST_LANE, Math.max(1, count / 2));
    const track = size / count;
    const placeOf = ([from, to]) => ({ y: top + (track * (from + to)) / 2, share: track * (to - from) });
    for (const [at, span] of spans.entries()) places.set(span, tracks[at].map(placeOf));
    const whole = placeOf([0, count]);
    top += size;
    return { ...owner, title: `${title} ${owner.id}`, ...whole };
  }

  const lotsAt = (row) => lots.filter((lot) => lot.row === row).sort((a, b) => a.startS - b.startS);
  const machines = shop.machines.map((machine, row) =>
    machine.outside ? lane(machine, "Outside at", lotsAt(row)) : lane(machine, "Machine", []),
  );
  const dividerY = top + GAP_BEFORE_RESOURCES;
  if (shop.resources.length) top = dividerY;
  const resources = holdsOf(lots).map((holds, at) =>
    lane(shop.resources[at], "Person or tool", holds, shop.resources[at].capacity),
  );
  const placesOf = (span) => places.get(span) ?? [{ y: machines[span.row].y, share: 1 }];
  return { machines, resources, dividerY, bottom: top, placesOf, yOf: (at) => placesOf(lots[at])[0].y };
}
