// The Gantt chart over the power curve and the tariffs, on one time axis.

/** The step curves below the Gantt chart. Without powers there are none. */
function stripsOf({ energy, makespanS }) {
  if (!energy) return [];
  const power = energy.curveS.map((startS, at) => [startS, energy.curveKw[at]]);
  return [
    { title: "Power", unit: "kW", steps: power, endS: makespanS, colour: colours.blue, height: 120, filled: true },
    {
      title: "Price",
      unit: `${shop.currency}/kWh`,
      steps: shop.prices,
      endS: shop.endS,
      colour: colours.ink,
      height: 76,
    },
    { title: "CO₂", unit: "g/kWh", steps: shop.carbon, endS: shop.endS, colour: colours.green, height: 76 },
  ].filter(({ steps }) => steps.length);
}

function stripTrace({ title, unit, steps, endS, colour, filled }, yaxis) {
  const points = [...steps, [Math.max(endS, steps.at(-1)[0]), steps.at(-1)[1]]];
  return {
    mode: "lines",
    name: title,
    yaxis,
    x: points.map(([startS]) => startS),
    y: points.map(([, value]) => value),
    hovertext: points.map(([startS, value]) =>
      hoverLabel(`${figure(value)} ${unit}`, `from ${shopClock.moment(startS)}`),
    ),
    line: { shape: "hv", color: colour, width: 1.2 },
    fill: filled ? "tozeroy" : "none",
    fillcolor: `${colour}26`,
    showlegend: false,
  };
}

/** Stacks y axes of the given heights in pixels from the top down, and returns their domains and whole height. */
function stacked(heights) {
  const GAP = 18;
  const total = heights.reduce((sum, height) => sum + height + GAP, -GAP);
  let top = total + GAP;
  const domains = heights.map((height) => {
    top -= height + GAP;
    return [top / total, (top + height) / total];
  });
  return { domains, total };
}

function upright(timeS, text, color, dash) {
  const label = { text, textposition: "end", textangle: 0, xanchor: "left", yanchor: "top", font: { color, size: 11 } };
  return { type: "line", x0: timeS, x1: timeS, yref: "paper", y0: 0, y1: 1, line: { color, width: 1.5, dash }, label };
}

function timelineView() {
  const chart = byId("timeline");
  const follow = byId("follow");
  follow.append(element("option", "none"), ...shop.jobs.map(({ id }) => element("option", id)));
  byId("clock").textContent =
    shop.startS === null ? "Times are h:mm:ss from the start." : `Times are on the clock of ${shop.timeZone}.`;

  const rows = shop.machines.length;
  const ganttHeight = rows * Math.min(40, Math.max(16, 380 / rows));
  // Plotly's automatic margins would draw all the bars twice.
  const margin = {
    l: most([84, ...shop.machines.map(({ id }) => textWidth(shortened(id), 12) + 12)]),
    r: 30,
    t: 36,
    b: 44,
  };
  let schedule, bars, strips, stripTraces;
  let zoom = null;

  function redraw() {
    const range = zoom ?? [0, Math.max(schedule.makespanS, shop.nowS) * 1.02 || 1];
    const followed = follow.selectedIndex > 0 ? follow.selectedIndex - 1 : null;
    const { domains, total } = stacked([ganttHeight, ...strips.map(({ height }) => height)]);
    const layout = {
      height: total + margin.t + margin.b,
      margin,
      barmode: "overlay",
      showlegend: true,
      legend: { ...legendOnTop, itemclick: false, itemdoubleclick: false },
      dragmode: chart.layout?.dragmode ?? "zoom",
      xaxis: { ...timeAxis(shopClock, chart, range), anchor: strips.length ? `y${domains.length}` : "y" },
      yaxis: namedAxis(
        shop.machines.map(({ id }) => id),
        { domain: domains[0], range: [rows - 0.5, -0.9], automargin: false },
      ),
      shapes: [],
    };
    for (const [at, { title, unit, filled }] of strips.entries()) {
      layout[`yaxis${at + 2}`] = axis("", {
        title: { text: `${title}<br>${plain(unit)}`, standoff: 12, font: { size: 12 } },
        domain: domains[at + 1],
        rangemode: filled ? "tozero" : "normal",
        nticks: 4,
        automargin: false,
      });
    }
    if (shop.nowS > 0) layout.shapes.push(upright(shop.nowS, "now", colours.ink, "solid"));
    const dueS = shop.jobs[followed]?.dueS ?? null;
    if (dueS !== null) layout.shapes.push(upright(dueS, "due", colours.vermilion, "dash"));

    const pixelsPerS = Math.max(100, chart.clientWidth - margin.l - margin.r) / (range[1] - range[0]);
    return draw(chart, [...ganttTraces(bars, range, pixelsPerS, followed), ...stripTraces], layout);
  }

  function listen() {
    follow.onchange = () => drawing(redraw);
    onPick(chart, (job) => {
      follow.selectedIndex = follow.selectedIndex === job + 1 ? 0 : job + 1;
      drawing(redraw);
    });
    onZoom(chart, (range) => {
      zoom = range;
      drawing(redraw);
    });
  }

  return {
    async show(shown) {
      const first = !schedule;
      schedule = shown;
      bars = ganttBars(schedule);
      strips = stripsOf(schedule);
      stripTraces = strips.map((strip, at) => stripTrace(strip, `y${at + 2}`));
      if (schedule.energy?.peakKw) {
        const { peakKw } = schedule.energy;
        stripTraces.push({
          mode: "lines",
          name: `Highest quarter-hour, ${figure(peakKw)} kW`,
          yaxis: "y2",
          x: [shop.nowS, schedule.makespanS],
          y: [peakKw, peakKw],
          line: { color: colours.ink, width: 1, dash: "dot" },
          hoverinfo: "skip",
        });
      }
      await redraw();
      if (first) listen();
    },
  };
}
