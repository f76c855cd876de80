// The Gantt chart over the power curve and the tariffs, on one time axis.

/** Stacks y axes from the top down, each with a `height` and a `gap` above it in pixels. Returns their domains. */
function stacked(axes) {
  const total = sumOf(axes.map(({ height, gap = 18 }) => height + gap));
  let top = total;
  const domains = axes.map(({ height, gap = 18 }) => {
    top -= height + gap;
    return [top / total, (top + height) / total];
  });
  return { domains, total };
}

function upright(timeS, text, color, dash) {
  const label = { text, textposition: "end", textangle: 0, xanchor: "left", yanchor: "top", font: { color, size: 11 } };
  return { type: "line", x0: timeS, x1: timeS, yref: "paper", y0: 0, y1: 1, line: { color, width: 1.5, dash }, label };
}

function divider(y, text) {
  const label = { text, textposition: "start", yanchor: "bottom", padding: 1, font: { color: colours.muted, size: 11 } };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: colours.grey, width: 1 }, label };
}

/** The range of time that holds a job's work, what that waits for or holds up, and its due date unless that is far off. */
function rangeOfJob(schedule, job) {
  const own = operationsOf(job);
  const linked = own.flatMap((at) => [...(awaited.get(at) ?? []), ...(awaiting.get(at) ?? [])]);
  const timesS = [...own, ...linked].flatMap((at) => [schedule.startS[at], schedule.endS[at]]);
  const [startS, endS, { dueS }] = [least(timesS), most(timesS), shop.jobs[job]];
  if (dueS !== null && Math.max(dueS - endS, startS - dueS) <= 2 * (endS - startS)) timesS.push(dueS);
  return [least(timesS), most(timesS)];
}

/** `onFollow` is called with each job that comes to be followed. */
function timelineView(onFollow) {
  const chart = byId("timeline");
  const follow = byId("follow");
  const resetButton = byId("reset-zoom");
  follow.append(element("option", "none"), ...shop.jobs.map(({ id }) => element("option", id)));
  byId("clock").textContent = clockNote;
  const followedJob = () => (follow.selectedIndex > 0 ? follow.selectedIndex - 1 : null);

  const laneIds = [...shop.machines, ...shop.resources].map(({ id }) => id);
  const laneHeight = Math.min(40, Math.max(shop.resources.length ? 22 : 16, 380 / laneIds.length));
  const ganttHeight = () => laneHeight * (lanes.bottom + 0.5);
  // Plotly's automatic margins would draw all the bars twice.
  const margin = {
    l: most([84, ...shortened(laneIds).map((label) => textWidth(label, 12) + 12)]),
    r: 30,
    t: 36,
    b: 44,
  };
  let schedule, lanes, bars, strips, stripTraces;
  let zoom = null;

  function redraw() {
    const range = zoom ?? [0, Math.max(schedule.makespanS, shop.nowS) * 1.02 || 1];
    const followed = followedJob();
    const kin = followed === null ? null : kinOf(followed);
    const { domains, total } = stacked([{ height: ganttHeight(), gap: 0 }, ...strips]);
    const legend = { ...legendOnTop, itemclick: false, itemdoubleclick: false };
    const layout = {
      height: total + margin.t + margin.b,
      margin,
      barmode: "overlay",
      showlegend: true,
      legend,
      dragmode: chart.layout?.dragmode ?? "zoom",
      xaxis: { ...timeAxis(shopClock, chart, range), anchor: strips.length ? `y${domains.length}` : "y" },
      yaxis: namedAxis(laneIds, {
        tickvals: [...lanes.machines, ...lanes.resources].map(({ y }) => y),
        domain: domains[0],
        range: [lanes.bottom, -0.9],
        automargin: false,
      }),
      shapes: [],
    };
    for (const [at, { title, unit, curves, legendId }] of strips.entries()) {
      if (legendId) layout[legendId] = { ...legend, y: domains[at + 1][1] };
      layout[`yaxis${at + 2}`] = axis("", {
        title: { text: `${title}<br>${plain(unit)}`, standoff: 12, font: { size: 12 } },
        domain: domains[at + 1],
        rangemode: curves[0].filled ? "tozero" : "normal",
        nticks: 4,
        automargin: false,
      });
    }
    if (shop.resources.length) layout.shapes.push(divider(lanes.dividerY, "People and tools"));
    if (shop.nowS > 0) layout.shapes.push(upright(shop.nowS, "now", colours.ink, "solid"));
    const dueS = shop.jobs[followed]?.dueS ?? null;
    if (dueS !== null) layout.shapes.push(upright(dueS, "due", colours.vermilion, "dash"));

    const pixelsPerS = Math.max(100, chart.clientWidth - margin.l - margin.r) / (range[1] - range[0]);
    const traces = [
      ...ganttTraces(bars, range, pixelsPerS, followed, kin),
      ...moveTraces(schedule, lanes, followed),
      ...linkTraces(schedule, lanes, kin),
      ...lapseTraces(schedule, lanes),
      ...stripTraces,
    ];
    return draw(chart, traces, layout);
  }

  /** Zooms to the followed job. Unless `always`, a view that holds all of it stays as it is. */
  function bringIntoView(always) {
    if (followedJob() === null) return;
    const [fromS, toS] = rangeOfJob(schedule, followedJob());
    if (!always && (zoom === null || (zoom[0] <= fromS && toS <= zoom[1]))) return;
    const marginS = 0.08 * (toS - fromS) || 1;
    zoom = [fromS - marginS, toS + marginS];
    resetButton.disabled = false;
  }

  /** In a shop with more machines than the window has room for, the job may begin out of sight. */
  function scrollToJob(job) {
    const y = lanes.yOf(operationsOf(job)[0]);
    const top = chart.getBoundingClientRect().top + margin.t + (ganttHeight() * (y + 0.9)) / (lanes.bottom + 0.9);
    if (top < byId("choice").offsetHeight || top > innerHeight - 40) scrollBy(0, top - innerHeight / 2);
  }

  function followJob(job, always) {
    follow.selectedIndex = job === null ? 0 : job + 1;
    bringIntoView(always);
    if (job !== null) onFollow(job);
    return drawing(redraw);
  }

  function listen() {
    follow.onchange = () => {
      followJob(followedJob(), true);
      if (followedJob() !== null) scrollToJob(followedJob());
    };
    // The first half of a double click passes for a click, so the second half takes it back.
    let [followedBefore, double] = [null, false];
    onPress(chart, (second) => {
      double = second;
      if (!second) followedBefore = followedJob();
    });
    onPick(chart, (job) => double || followJob(job === followedJob() ? null : job, false));
    onZoom(chart, resetButton, (range) => {
      zoom = range;
      if (double && followedBefore !== followedJob()) followJob(followedBefore, false);
      else drawing(redraw);
      double = false;
    });
    // Plotly resizes a chart by itself, but its ticks and the names on its bars depend on its width.
    let width = chart.clientWidth;
    addEventListener("resize", () => {
      if (chart.clientWidth !== width) drawing(redraw);
      width = chart.clientWidth;
    });
  }

  return {
    async show(shown) {
      const first = !schedule;
      schedule = shown;
      lanes = lanesOf(schedule.lots);
      bars = ganttBars(schedule, lanes);
      strips = stripsOf(schedule);
      stripTraces = strips.flatMap((strip, at) => strip.curves.map((curve) => curveTrace(strip, curve, `y${at + 2}`)));
      bringIntoView(false);
      await redraw();
      if (first) listen();
    },
  };
}
