// The bars of a schedule's Gantt chart. A bar is {row, startS, endS, label}, and `job` if it belongs to one.

const { shop } = report;
const shopClock = makeClock(shop.startS, shop.timeZone);
const clockNote =
  shop.startS === null ? "Times are h:mm:ss from the start." : `Times are on the clock of ${shop.timeZone}.`;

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

/** For each operation that moved, by its position, where it was, in words. */
const movesOf = ({ moved }) =>
  new Map(moved.map(([at, machine, startS]) => [at, `${machine}, ${shopClock.moment(startS)}`]));

function ganttBars(schedule) {
  const bars = Object.fromEntries(Object.keys(BAR_KINDS).map((kind) => [kind, []]));
  const span = (row, startS, endS) => [
    `Machine ${shop.machines[row].id}`,
    `${shopClock.moment(startS)} to ${shopClock.moment(endS)} (${hms(endS - startS)})`,
  ];
  const add = (kind, title, row, startS, endS, job) =>
    bars[kind].push({ row, startS, endS, job, label: hoverLabel(title, ...span(row, startS, endS)) });
  const nameOf = ({ job, id }) => `${shop.jobs[job].id}, operation ${id}`;

  const { lateS } = schedule;
  const moves = movesOf(schedule);
  for (const [at, operation] of shop.operations.entries()) {
    const { job, family, fixed, pausable } = operation;
    const [row, startS, endS] = [schedule.row[at], schedule.startS[at], schedule.endS[at]];
    const { dueS } = shop.jobs[job];
    const label = hoverLabel(
      `Job ${nameOf(operation)}`,
      ...span(row, startS, endS),
      family && `Family ${family}`,
      fixed && "Fixed: done, running or pinned",
      moves.has(at) && `Moved from ${moves.get(at)}`,
      dueS !== null && `Due ${shopClock.moment(dueS)}, ${lateS[job] ? `late by ${hms(lateS[job])}` : "on time"}`,
    );
    const pieces = bars[lateS[job] ? (fixed ? "fixedLate" : "late") : fixed ? "fixed" : "onTime"];
    let fromS = startS;
    for (const [downS, upS] of pausable ? shop.machines[row].stops : []) {
      if (upS <= startS || downS >= endS) continue;
      if (downS > fromS) pieces.push({ row, startS: fromS, endS: downS, job, label });
      fromS = Math.min(upS, endS);
      add("paused", `Pause of job ${nameOf(operation)}`, row, Math.max(downS, startS), fromS, job);
    }
    pieces.push({ row, startS: fromS, endS, job, label });
  }

  for (const [at, startS, endS] of schedule.setups) {
    add(
      "setup",
      `Setup for job ${nameOf(shop.operations[at])}`,
      schedule.row[at],
      startS,
      endS,
      shop.operations[at].job,
    );
  }
  for (const [row, startS, endS] of schedule.switchOffs) add("off", "Switched off", row, startS, endS);
  for (const [row, { downtime, closed }] of shop.machines.entries()) {
    for (const [startS, endS] of downtime) add("downtime", "Downtime", row, startS, endS);
    for (const [startS, endS] of closed) add("closed", "Outside shifts", row, startS, endS);
  }
  return bars;
}

/** The traces of the bars within `range`. If a job is followed, the others' work is pale. */
function ganttTraces(bars, [fromS, toS], pixelsPerS, followed) {
  const traces = [];
  const named = [];
  for (const [legendrank, [kind, { name, width, marker, work, behind }]] of Object.entries(BAR_KINDS).entries()) {
    // A margin of bars on either side keeps the chart filled during a pan.
    const near = bars[kind].filter(({ startS, endS }) => endS >= 2 * fromS - toS && startS <= 2 * toS - fromS);
    if (!near.length) continue;
    const pixels = near.map(({ startS, endS }) => (endS - startS) * pixelsPerS);
    const strong = near.map(({ job }) => followed === null || job === undefined || job === followed);
    // A white edge parts neighbours, but would swallow a thin bar.
    const edged = { ...marker, line: { color: "white", width: pixels.map((size) => (size > 3 ? 0.7 : 0)) } };
    traces[behind ? "unshift" : "push"]({
      type: "bar",
      orientation: "h",
      name,
      legendrank,
      width,
      y: near.map(({ row }) => row),
      base: near.map(({ startS }) => startS),
      x: near.map(({ startS, endS }) => (work ? Math.max(endS - startS, 1 / pixelsPerS) : endS - startS)),
      customdata: near.map(({ job }) => job ?? null),
      hovertext: near.map(({ label }) => label),
      marker: work ? edged : marker,
      selectedpoints: followed === null ? null : [...near.keys()].filter((at) => strong[at]),
      unselected: { marker: { opacity: 0.2 } },
    });
    if (work) named.push(...near.filter((_, at) => strong[at]));
  }
  return [...traces, jobNames(named, [fromS, toS], pixelsPerS)];
}

const MOST_LINES = 20;

/** A mark above each operation that moved. Lines show from where, for the followed job or if few moved. */
function moveTraces(schedule, followed) {
  const moved = schedule.moved.filter(([at]) => followed === null || shop.operations[at].job === followed);
  if (!moved.length) return [];
  const marks = {
    mode: "markers",
    name: "Moved",
    x: moved.map(([at]) => schedule.startS[at]),
    y: moved.map(([at]) => schedule.row[at] - 0.36),
    marker: { symbol: "triangle-down", size: 9, color: colours.ink, line: { color: "white", width: 0.7 } },
    hoverinfo: "skip",
  };
  const rows = new Map(shop.machines.map(({ id }, row) => [id, row]));
  const drawn = moved.filter(([, machine]) => rows.has(machine));
  if (!drawn.length || drawn.length > MOST_LINES) return [marks];
  const origins = {
    mode: "lines+markers",
    name: "Where it was to start",
    x: drawn.flatMap(([at, , startS]) => [startS, schedule.startS[at], null]),
    y: drawn.flatMap(([at, machine]) => [rows.get(machine) - 0.36, schedule.row[at] - 0.36, null]),
    line: { color: colours.ink, width: 1, dash: "dot" },
    marker: { color: "white", size: drawn.flatMap(() => [7, 0, 0]), opacity: 1, line: { color: colours.ink, width: 1 } },
    hoverinfo: "skip",
  };
  return [origins, marks];
}

/** For each job, the texts that can name it on a bar: its id, then the id's last part if no other id ends so. */
const barTexts = (() => {
  const endings = shop.jobs.map(({ id }) => id.split(/[-_/ ]/).at(-1));
  const counts = new Map();
  for (const ending of endings) counts.set(ending, (counts.get(ending) ?? 0) + 1);
  return shop.jobs.map(({ id }, job) => {
    const texts = endings[job] !== id && counts.get(endings[job]) === 1 ? [id, endings[job]] : [id];
    return texts.map((text) => ({ text, pixels: textWidth(text, 11) + 3 }));
  });
})();

/** Names on the bars that have room. Plotly's own bar text measures every bar, which is slow for thousands. */
function jobNames(bars, [fromS, toS], pixelsPerS) {
  const names = bars.flatMap(({ row, startS, endS, job }) => {
    const [leftS, rightS] = [Math.max(startS, fromS), Math.min(endS, toS)];
    const fitting = barTexts[job].find(({ pixels }) => pixels <= (rightS - leftS) * pixelsPerS);
    return fitting ? [{ row, middleS: (leftS + rightS) / 2, text: fitting.text }] : [];
  });
  return {
    mode: "text",
    x: names.map(({ middleS }) => middleS),
    y: names.map(({ row }) => row),
    text: names.map(({ text }) => plain(text)),
    textfont: { color: "white", size: 11 },
    hoverinfo: "skip",
    showlegend: false,
  };
}
