// The bars of a schedule's Gantt chart. A bar is a place in a lane with {startS, endS, label}, and the `jobs` that
// it belongs to.

const hatched = (shape, bgcolor, fgcolor) => ({
  color: bgcolor,
  pattern: { shape, bgcolor, fgcolor, size: 6, solidity: 0.25 },
});

// In the order of the legend. Those that are not work differ in height or pattern as well as in colour.
const BAR_KINDS = {
  onTime: { name: "Operation", width: 0.72, marker: { color: colours.blue }, work: true },
  late: { name: "Operation of a late job", width: 0.72, marker: { color: colours.vermilion }, work: true },
  fixed: { name: "Fixed work", width: 0.72, marker: { color: colours.muted }, work: true },
  fixedLate: {
    name: "Fixed work of a late job",
    width: 0.72,
    marker: hatched("\\", colours.vermilion, colours.ink),
    work: true,
  },
  paused: { name: "Paused", width: 0.2, marker: { color: colours.sky } },
  setup: { name: "Setup", width: 0.5, marker: { color: colours.yellow, line: { color: colours.muted, width: 0.5 } } },
  off: { name: "Switched off", width: 0.24, marker: hatched("x", colours.green, "white") },
  downtime: { name: "Downtime", width: 0.94, marker: hatched("x", "#f6e0ec", colours.purple), behind: true },
  closed: { name: "Outside shifts", width: 1, marker: hatched("/", colours.wash, "#ccd3db"), behind: true },
};

/** Maps the position of each operation that moved to a text that says where it was. */
const movesOf = ({ moved }) =>
  new Map(moved.map(([at, machine, startS]) => [at, `${machine}, ${shopClock.moment(startS)}`]));

const MOST_MEMBERS = 12; // A batch's label lists at most so many members.

/** A lot's title, and what its label says below the times. */
function describe(schedule, lot, moves) {
  const { members, batch } = lot;
  const [first] = members;
  const { family, fixed } = shop.operations[first];
  const due = (at) => {
    const [{ dueS }, lateS] = [shop.jobs[jobOf(at)], schedule.lateS[jobOf(at)]];
    return dueS !== null && `${shopClock.moment(dueS)}, ${lateS ? `late by ${hms(lateS)}` : "on time"}`;
  };
  const lines = [
    family && `Family ${family}`,
    teamOf(lot, false) && `With ${teamOf(lot, false)}`,
    fixed && "Fixed: done, running or pinned",
  ];
  if (members.length > 1) {
    const listed = members.slice(0, MOST_MEMBERS).map((at) => `Job ${nameOf(at)}${due(at) ? `, due ${due(at)}` : ""}`);
    const more = members.length > MOST_MEMBERS && `and ${members.length - MOST_MEMBERS} more`;
    return [`batch ${batch}`, [...lines, `Filled to ${fillOf(lot)}`, ...listed, more]];
  }
  lines.push(
    batch && `Alone in batch ${batch}, filled to ${fillOf(lot)}`,
    awaited.has(first) && `Waits for ${linkedJobs(awaited, first)}`,
    awaiting.has(first) && `Needed by ${linkedJobs(awaiting, first)}`,
    schedule.lapsedS[first] && `Waits ${hms(schedule.lapsedS[first])} longer than it may`,
    moves.has(first) && `Moved from ${moves.get(first)}`,
    due(first) && `Due ${due(first)}`,
  );
  return [`job ${nameOf(first)}`, lines];
}

function ganttBars(schedule, lanes) {
  const bars = Object.fromEntries(Object.keys(BAR_KINDS).map((kind) => [kind, []]));
  const when = ({ startS, endS }) => `${shopClock.moment(startS)} to ${shopClock.moment(endS)} (${hms(endS - startS)})`;
  function add(kind, places, { startS, endS }, label, jobs = []) {
    for (const { y, share } of places) bars[kind].push({ y, share, startS, endS, jobs, label });
  }

  const moves = movesOf(schedule);
  for (const lot of new Set(schedule.lots)) {
    const { members, setup, pauses, holds } = lot;
    const [jobs, where] = [members.map(jobOf), lanes.machines[lot.row].title];
    const placesFor = (isSetup) => [lot, ...holds.filter((each) => each.isSetup === isSetup)].flatMap(lanes.placesOf);
    const [name, lines] = describe(schedule, lot, moves);
    const label = hoverLabel(capitalised(name), where, when(lot), ...lines);
    const [late, { fixed }] = [jobs.some((job) => schedule.lateS[job]), shop.operations[members[0]]];
    const kind = late ? (fixed ? "fixedLate" : "late") : fixed ? "fixed" : "onTime";
    const places = placesFor(false);
    let startS = lot.startS;
    for (const pause of pauses) {
      if (pause.startS > startS) add(kind, places, { startS, endS: pause.startS }, label, jobs);
      const why = pause.away.length > 0 && `Away: ${absentIn([pause])}`;
      add("paused", places, pause, hoverLabel(`Pause of ${name}`, where, when(pause), why), jobs);
      startS = pause.endS;
    }
    add(kind, places, { startS, endS: lot.endS }, label, jobs);
    if (setup) {
      const team = teamOf(lot, true) && `With ${teamOf(lot, true)}`;
      add("setup", placesFor(true), setup, hoverLabel(`Setup for ${name}`, where, when(setup), team), jobs);
    }
  }

  function shade(kind, lane, [startS, endS]) {
    add(kind, [lane], { startS, endS }, hoverLabel(BAR_KINDS[kind].name, lane.title, when({ startS, endS })));
  }
  for (const [row, ...span] of schedule.switchOffs) shade("off", lanes.machines[row], span);
  for (const lane of [...lanes.machines, ...lanes.resources]) {
    for (const kind of ["downtime", "closed"]) for (const span of lane[kind]) shade(kind, lane, span);
  }
  return bars;
}

/** The traces of the bars within `range`. If a job is followed, the work of all but its `kin` is pale. */
function ganttTraces(bars, [fromS, toS], pixelsPerS, followed, kin) {
  const traces = [];
  const named = [];
  const opacityOf = ({ jobs }) => (jobs.length && !jobs.includes(followed) ? 0.65 : 1);
  for (const [legendrank, [kind, { name, width, marker, work, behind }]] of Object.entries(BAR_KINDS).entries()) {
    // A margin of bars on either side keeps the chart filled during a pan.
    const near = bars[kind].filter(({ startS, endS }) => endS >= 2 * fromS - toS && startS <= 2 * toS - fromS);
    if (!near.length) continue;
    const pixels = near.map(({ startS, endS }) => (endS - startS) * pixelsPerS);
    const strong = near.map(({ jobs }) => kin === null || !jobs.length || jobs.some((job) => kin.has(job)));
    // A white edge parts neighbours, but would swallow a thin bar.
    const edged = { ...marker, line: { color: "white", width: pixels.map((size) => (size > 3 ? 0.7 : 0)) } };
    traces[behind ? "unshift" : "push"]({
      type: "bar",
      orientation: "h",
      name,
      legendrank,
      width: near.every(({ share }) => share === 1) ? width : near.map(({ share }) => width * share),
      y: near.map(({ y }) => y),
      base: near.map(({ startS }) => startS),
      x: near.map(({ startS, endS }) => (work ? Math.max(endS - startS, 1 / pixelsPerS) : endS - startS)),
      customdata: near.map(({ jobs }) => (jobs.includes(followed) ? followed : (jobs[0] ?? null))),
      hovertext: near.map(({ label }) => label),
      marker: { ...(work ? edged : marker), ...(kin?.size > 1 && { opacity: near.map(opacityOf) }) },
      selectedpoints: followed === null ? null : [...near.keys()].filter((at) => strong[at]),
      unselected: { marker: { opacity: 0.2 } },
    });
    if (work) named.push(...near.filter(({ share }, at) => strong[at] && share >= 1));
  }
  return [...traces, jobNames(named, [fromS, toS], pixelsPerS)];
}

const MOST_LINES = 20;

/** A mark above each operation that moved. Lines show from where, for the followed job or if few moved. */
function moveTraces(schedule, lanes, followed) {
  const moved = schedule.moved.filter(([at]) => followed === null || jobOf(at) === followed);
  if (!moved.length) return [];
  const marks = {
    mode: "markers",
    name: "Moved",
    x: moved.map(([at]) => schedule.startS[at]),
    y: moved.map(([at]) => lanes.yOf(at) - 0.36),
    marker: { symbol: "triangle-down", size: 9, color: colours.ink, line: { color: "white", width: 0.7 } },
    hoverinfo: "skip",
  };
  const rows = new Map(lanes.machines.map(({ id, y }) => [id, y]));
  const drawn = moved.filter(([, machine]) => rows.has(machine));
  if (!drawn.length || drawn.length > MOST_LINES) return [marks];
  const origins = {
    mode: "lines+markers",
    name: "Where it was to start",
    x: drawn.flatMap(([at, , startS]) => [startS, schedule.startS[at], null]),
    y: drawn.flatMap(([at, machine]) => [rows.get(machine) - 0.36, lanes.yOf(at) - 0.36, null]),
    line: { color: colours.ink, width: 1, dash: "dot" },
    marker: { color: "white", size: drawn.flatMap(() => [7, 0, 0]), opacity: 1, line: { color: colours.ink, width: 1 } },
    hoverinfo: "skip",
  };
  return [origins, marks];
}

/** A mark at the start of each operation that waits longer than it may. */
function lapseTraces(schedule, lanes) {
  const lapsed = Object.keys(schedule.lapsedS);
  const marks = {
    mode: "markers",
    name: "Waits too long",
    x: lapsed.map((at) => schedule.startS[at]),
    y: lapsed.map(lanes.yOf),
    marker: { symbol: "diamond", size: 10, color: colours.orange, line: { color: colours.ink, width: 1 } },
    hoverinfo: "skip",
  };
  return lapsed.length ? [marks] : [];
}

const measured = (text) => ({ text, pixels: textWidth(text, 11) + 3 });

/** For each job, the texts that can name it on a bar: its id, then the id's last part if no other id ends so. */
const barTexts = (() => {
  const endings = shop.jobs.map(({ id }) => id.split(/[-_/ ]/).at(-1));
  const counts = new Map();
  for (const ending of endings) counts.set(ending, (counts.get(ending) ?? 0) + 1);
  return shop.jobs.map(({ id }, job) => {
    const texts = endings[job] !== id && counts.get(endings[job]) === 1 ? [id, endings[job]] : [id];
    return texts.map(measured);
  });
})();

/** A batch is named by its jobs, or else by their number. */
function textsOf(jobs) {
  if (jobs.length === 1) return barTexts[jobs[0]];
  const joined = (which) => jobs.map((job) => barTexts[job].at(which).text).join(" + ");
  return [joined(0), joined(-1), `${jobs.length} jobs`, `×${jobs.length}`].map(measured);
}

/** Names on the bars that have room. Plotly's own bar text measures every bar, which is slow for thousands. */
function jobNames(bars, [fromS, toS], pixelsPerS) {
  const names = bars.flatMap(({ y, startS, endS, jobs }) => {
    const [leftS, rightS] = [Math.max(startS, fromS), Math.min(endS, toS)];
    const fitting = textsOf(jobs).find(({ pixels }) => pixels <= (rightS - leftS) * pixelsPerS);
    return fitting ? [{ y, middleS: (leftS + rightS) / 2, text: fitting.text }] : [];
  });
  return {
    mode: "text",
    x: names.map(({ middleS }) => middleS),
    y: names.map(({ y }) => y),
    text: names.map(({ text }) => plain(text)),
    textfont: { color: "white", size: 11 },
    hoverinfo: "skip",
    showlegend: false,
  };
}
