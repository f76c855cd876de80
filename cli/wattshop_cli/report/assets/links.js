// The links by which an operation waits for those of other jobs, as the parts of an assembly.

function grouped(pairs) {
  const groups = new Map();
  for (const [key, value] of pairs) (groups.get(key) ?? groups.set(key, []).get(key)).push(value);
  return groups;
}

const awaited = grouped(shop.links.map(([earlier, later]) => [later, earlier]));
const awaiting = grouped(shop.links);
const jobsBefore = grouped(shop.links.map(([earlier, later]) => [jobOf(later), jobOf(earlier)]));
const jobsAfter = grouped(shop.links.map((link) => link.map(jobOf)));

/** The job, all that it waits for, and all that waits for it, however far. */
function kinOf(job) {
  const reached = (next) => {
    const jobs = new Set([job]);
    for (const each of jobs) for (const other of next.get(each) ?? []) jobs.add(other);
    return [...jobs];
  };
  return new Set([...reached(jobsBefore), ...reached(jobsAfter)]);
}

/** The ids of the jobs that `links`, which is `awaited` or `awaiting`, has for an operation. */
const linkedJobs = (links, at) => [...new Set(links.get(at).map(jobOf))].map((job) => shop.jobs[job].id).join(", ");

/** An arrow from each end to the start that waits for it: among the followed job's kin, or all if they are few. */
function linkTraces(schedule, lanes, kin) {
  const links = shop.links.filter((link) => kin === null || link.every((at) => kin.has(jobOf(at))));
  if (!links.length || (kin === null && links.length > MOST_LINES)) return [];
  return [
    {
      mode: "lines+markers",
      name: "Waits for",
      x: links.flatMap(([earlier, later]) => [schedule.endS[earlier], schedule.startS[later], null]),
      y: links.flatMap(([earlier, later]) => [lanes.yOf(earlier), lanes.yOf(later), null]),
      line: { color: colours.ink, width: 1 },
      marker: {
        symbol: "arrow",
        angleref: "previous",
        color: colours.ink,
        opacity: 1,
        size: links.flatMap(() => [0, 9, 0]),
        line: { width: 0 },
      },
      hoverinfo: "skip",
    },
  ];
}
