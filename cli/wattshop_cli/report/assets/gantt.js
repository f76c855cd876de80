// The bars of a schedule's Gantt chart. A bar is {row, startS, endS, label}, and `job` if it belongs to one.

const { shop } = report;
const shopClock = makeClock(shop.startS, shop.timeZone);

const hatched = (shape, bgcolor, fgcolor) => ({
  color: bgcolor,
  pattern: { shape, bgcolor, fgcolor, size: 6, solidity: 0.25 },
});

// In the order of the legend. Those that are not work differ in height or pattern as well as in colour.
const BAR_KINDS = {
  onTime: { name: "Operation", width: 0.72, marker: { color: colours.blue }, work: true },
  late: { name: "Operation of a late job", width: 0.72, marker: { color: colours.vermilion }, work: true },
  fixed: { name: "Fixed work", width: 0.72, marker: { color: colours.muted }, work: true },
  paused: { name: "Paused", width: 0.2, marker: { color: colours.sky } },
  setup: { name: "Setup", width: 0.5, marker: { color: colours.yellow, line: { color: colours.muted, width: 0.5 } } },
  off: { name: "Switched off", width: 0.24, marker: hatched("x", colours.green, "white") },
  downtime: { name: "Downtime", width: 1, marker: hatched("/", colours.wash, "#ccd3db"), behind: true },
};

/** How late each job ends, in seconds; 0 if it is on time. */
function latenessS(schedule) {
  const lateS = [];
  for (const [at, { job, delayS }] of shop.operations.entries()) {
    const overS = schedule.endS[at] + delayS - (shop.jobs[job].dueS ?? Infinity);
    lateS[job] = overS > 2e-6 ? overS : 0; // The job's last operation writes last.
  }
  return lateS;
}

function ganttBars(schedule) {
  const bars = Object.fromEntries(Object.keys(BAR_KINDS).map((kind) => [kind, []]));
  const span = (row, startS, endS) => [
    `Machine ${shop.machines[row].id}`,
    `${shopClock.moment(startS)} to ${shopClock.moment(endS)} (${hms(endS - startS)})`,
  ];
  const add = (kind, title, row, startS, endS, job) =>
    bars[kind].push({ row, startS, endS, job, label: hoverLabel(title, ...span(row, startS, endS)) });
  const nameOf = ({ job, id }) => `${shop.jobs[job].id}, operation ${id}`;

  const lateS = latenessS(schedule);
  for (const [at, operation] of shop.operations.entries()) {
    const { job, family, fixed, pausable } = operation;
    const [row, startS, endS] = [schedule.row[at], schedule.startS[at], schedule.endS[at]];
    const { dueS } = shop.jobs[job];
    const label = hoverLabel(
      `Job ${nameOf(operation)}`,
      ...span(row, startS, endS),
      family && `Family ${family}`,
      fixed && "Fixed: done, running or pinned",
      dueS !== null && `Due ${shopClock.moment(dueS)}, ${lateS[job] ? `late by ${hms(lateS[job])}` : "on time"}`,
    );
    const pieces = bars[fixed ? "fixed" : lateS[job] ? "late" : "onTime"];
    let fromS = startS;
    for (const [downS, upS] of pausable ? shop.machines[row].downtime : []) {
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
  for (const [row, { downtime }] of shop.machines.entries()) {
    for (const [startS, endS] of downtime) add("downtime", "Downtime", row, startS, endS);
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
