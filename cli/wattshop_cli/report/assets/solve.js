// The report of a solve: fills in its text, and keeps all views on the same schedule.

function writeText({ weights, powers, search, warnings, leftOut, reason }) {
  fillList(byId("warnings"), "li", warnings);
  fillTable(byId("left-out"), leftOut);
  fillList(byId("reason"), "p", [reason]);
  fillTable(byId("weights"), weights);
  fillTable(byId("powers"), powers.table);
  byId("powers-note").textContent = powers.note;
  byId("search-facts").textContent = search.facts;
}

function writeSummary({ heading, tiles, sentences, lateJobs, lapsedWaits, saving, bounds }) {
  byId("heading").textContent = heading;
  fillTiles(byId("tiles"), tiles);
  fillList(byId("sentences"), "p", sentences);
  fillTable(byId("late-jobs"), lateJobs);
  fillTable(byId("lapsed-waits"), lapsedWaits);
  byId("saving-section").hidden = saving === null;
  if (saving) {
    fillList(byId("saving"), "p", saving.sentences);
    fillTable(byId("causes"), saving.causes);
  }
  fillTable(byId("bounds"), bounds);
  byId("bounds-section").hidden = bounds.rows.length === 0;
}

function drawConvergence({ elapsedS, quality, best }) {
  byId("convergence").hidden = elapsedS.length < 2;
  if (elapsedS.length < 2) return;
  const steps = (y, texts, line) => ({
    mode: "lines",
    x: elapsedS,
    y,
    hovertext: texts.map((text, at) => hoverLabel(text, `after ${figure(elapsedS[at])} s`)),
    line: { shape: "hv", width: 2, ...line },
  });
  const palette = [colours.blue, colours.vermilion, colours.green, colours.orange, colours.ink];
  const gains = best.map(({ label, values, texts }, at) => {
    const line = { color: palette[at % palette.length], dash: ["solid", "dash", "dot", "dashdot"][at % 4] };
    const labels = texts.map((text) => `${label}: ${text}`);
    return { ...steps(fromLeastToMost(values), labels, line), name: label };
  });
  const layout = (yaxis) => ({ height: 240, xaxis: axis("Seconds of search", { rangemode: "tozero" }), yaxis });
  return Promise.all([
    draw(
      byId("quality"),
      [steps(quality, quality.map(figure), { color: colours.blue })],
      layout(axis("Hypervolume ratio")),
    ),
    draw(byId("best"), gains, {
      ...layout(axis("Gain still to come", { tickformat: ".0%", range: [-0.05, 1.05] })),
      showlegend: true,
      legend: legendOnTop,
    }),
  ]);
}

async function unpacked(position) {
  const bytes = Uint8Array.from(atob(report.schedules[position]), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const alone = positions.length === 1;
const BASELINE = positions.length; // Its place among the packed schedules, if there is one.
const hasEnergy = front.objectives.some(({ name }) => name === "energy");
for (const id of ["front", "decision"]) byId(id).hidden = alone;
for (const id of ["energy", "powers-section"]) byId(id).hidden = !hasEnergy;
writeText(report);

const views = alone ? [] : [parallelView, scatterView, tableView, scoresView].map((view) => view(choose));
const workList = workListView();
const timeline = timelineView(workList.listJob);
let shownSoFar = Promise.resolve();

async function show(position) {
  const schedule = await unpacked(position);
  schedule.lots = lotsOf(schedule);
  byId("shown").replaceChildren(element("strong", schedule.name), element("span", ` · ${schedule.summary.brief}`));
  document.title = `${schedule.name} · Production plan · wattshop`; // Browsers print it on every page.
  byId("back").hidden = position === front.recommended;
  byId("baseline").hidden = position === BASELINE || report.schedules.length === BASELINE;
  byId("download").onclick = () => downloadCsv(`${schedule.fileName}.csv`, planLines(schedule));
  writeSummary(schedule.summary);
  for (const id of ["utilisation", "bill"]) {
    fillTable(byId(id), schedule[id]);
    byId(`${id}-section`).hidden = schedule[id].rows.length === 0;
  }
  listMoves(schedule);
  workList.show(schedule);
  await Promise.all([
    ...views.map((view) => view.show(position === BASELINE ? null : position)),
    timeline.show(schedule),
    schedule.energy && drawEnergy(schedule.energy),
  ]);
}

/** Choices are drawn in turn, so that after quick clicks every view shows the last. */
function choose(position) {
  shownSoFar = shownSoFar.then(() => drawing(() => show(position)));
}

byId("back").onclick = () => choose(front.recommended);
byId("baseline").onclick = () => choose(BASELINE);
shownSoFar = drawing(() => Promise.all([show(report.opensOn), drawConvergence(report.search)]));
