// The report of power logs: a section for each.

const STATE_COLOURS = {
  processing: colours.blue,
  idle: colours.orange,
  standby: colours.green,
  off: colours.grey,
  other: colours.purple,
};

/** One line for each state. A rise takes the colour of where it ends, and a fall that of where it began. */
function stateLines({ startS, endS, kw, state }, clock) {
  const lines = {};
  for (const at of state.keys()) {
    const line = (lines[state[at]] ??= { x: [], y: [], hovertext: [] });
    const label = hoverLabel(`${figure(kw[at])} kW, ${state[at]}`, clock.moment(startS[at]));
    const add = (x, y, text = "") => [line.x.push(x), line.y.push(y), line.hovertext.push(text)];
    const joinsLast = endS[at - 1] === startS[at];
    const joinsNext = startS[at + 1] === endS[at];
    if (joinsLast && state[at - 1] !== state[at] && kw[at - 1] < kw[at]) add(startS[at], kw[at - 1]);
    add(startS[at], kw[at], label);
    if (joinsNext && state[at + 1] === state[at]) continue;
    add(endS[at], kw[at]);
    if (joinsNext && kw[at + 1] < kw[at]) add(endS[at], kw[at + 1]);
    add(null, null);
  }
  return Object.entries(STATE_COLOURS)
    .filter(([name]) => name in lines)
    .map(([name, color]) => ({
      ...lines[name],
      mode: "lines",
      name: capitalised(name),
      line: { shape: "hv", color, width: 1.3 },
    }));
}

const meansToMark = ({ states }) => states.filter(({ state }) => state !== "off" && state !== "other");
const MEAN_LINE = { color: colours.ink, width: 1, dash: "dash" };

async function drawTrace(chart, resetButton, log) {
  const clock = makeClock(log.startS, log.timeZone);
  const lines = stateLines(log.trace, clock);
  const means = meansToMark(log);
  const redraw = (zoom) =>
    draw(chart, lines, {
      height: 320,
      margin: { l: 50, r: 84, t: 30, b: 44 },
      showlegend: true,
      legend: legendOnTop,
      dragmode: chart.layout?.dragmode ?? "zoom",
      xaxis: timeAxis(clock, chart, zoom ?? [log.trace.startS[0], log.trace.endS.at(-1)]),
      yaxis: axis("kW", { rangemode: "tozero", fixedrange: false, range: zoom ? chart.layout.yaxis.range : undefined }),
      shapes: means.map(({ meanKw }) => ({
        type: "line",
        xref: "paper",
        x0: 0,
        x1: 1,
        y0: meanKw,
        y1: meanKw,
        line: MEAN_LINE,
      })),
      annotations: means.map(({ state, meanKw }) => ({
        text: state,
        xref: "paper",
        x: 1,
        xanchor: "left",
        y: meanKw,
        showarrow: false,
      })),
    });
  await redraw(null);
  onZoom(chart, resetButton, (zoom) => drawing(() => redraw(zoom)));
}

function drawHistogram(chart, log) {
  const { edgesKw, seconds } = log.histogram;
  const totalS = sumOf([log.histogram.outsideS, ...Object.values(seconds).flat()]);
  const bars = Object.entries(seconds).map(([state, binsS]) => ({
    type: "bar",
    name: capitalised(state),
    x: binsS.map((_, at) => (edgesKw[at] + edgesKw[at + 1]) / 2),
    y: binsS.map((binS) => binS / totalS),
    hovertext: binsS.map((binS, at) =>
      hoverLabel(`${figure(edgesKw[at])} to ${figure(edgesKw[at + 1])} kW`, `${state}: ${hms(binS)}`),
    ),
    marker: { color: STATE_COLOURS[state] },
  }));
  const means = meansToMark(log);
  return draw(chart, bars, {
    height: 250,
    margin: { l: 50, r: 30, t: 24, b: 10 },
    barmode: "stack",
    bargap: 0,
    xaxis: axis("kW"),
    yaxis: axis("Share of the time", { tickformat: ".1~%" }),
    shapes: means.map(({ meanKw }) => ({
      type: "line",
      yref: "paper",
      y0: 0,
      y1: 1,
      x0: meanKw,
      x1: meanKw,
      line: MEAN_LINE,
    })),
    annotations: means.map(({ state, meanKw }) => ({
      text: state,
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      x: meanKw,
      showarrow: false,
    })),
  });
}

async function addLog(log) {
  const section = byId("log").content.firstElementChild.cloneNode(true);
  document.querySelector("main").append(section);
  const part = (selector) => section.querySelector(selector);
  part("h2").textContent = log.title;
  part(".badge").textContent = log.outcome ?? "";
  section.classList.toggle("alert", log.alert === true);
  fillList(part(".warnings"), "li", log.warnings);
  if (!log.trace) {
    for (const empty of section.querySelectorAll(".drawn")) empty.remove();
    return;
  }
  fillTiles(part(".tiles"), log.tiles);
  fillList(part(".reading"), "p", log.reading);
  fillTable(part(".means"), log.means);
  part(".trace-note").textContent = [
    "Dashed lines are the means. Drag to zoom in.",
    log.startS === null ? "Times are h:mm:ss from the start." : `Times are in ${log.timeZone}.`,
    log.trace.thinned ? "The log is thinned for drawing, and keeps its spikes and dips." : "",
  ].join(" ");
  const { outsideS } = log.histogram;
  part(".histogram-note").textContent = outsideS
    ? `Extremes that last ${hms(outsideS)} in all lie outside this chart.`
    : "";
  await drawTrace(part(".trace"), part(".reset-zoom"), log);
  await drawHistogram(part(".histogram"), log);
}

drawing(async () => {
  for (const log of report.logs) {
    await addLog(log);
    await new Promise((next) => setTimeout(next)); // The first logs can be read while the rest are drawn.
  }
});
