// The views of the front. Each calls `choose(position)` on a click, and has `show(position)`, where null marks none.

const { front } = report;
const positions = [...front.scores.keys()];
const chosenObjectives = front.objectives.filter((objective) => objective.chosen);
const byScore = positions.toSorted(
  (a, b) => front.scores[b] - front.scores[a] || (b === front.recommended) - (a === front.recommended),
);

const scheduleName = (position) => `Schedule ${position}${position === front.recommended ? " (recommended)" : ""}`;

const marked = (position) => (position === null ? [] : [position]);

const scheduleLabels = positions.map((position) =>
  hoverLabel(
    scheduleName(position),
    ...front.objectives.map(({ label, texts }) => `${label}: ${texts[position]}`),
    `Score: ${front.scores[position].toFixed(3)}`,
  ),
);

/** Draws on `chart` whatever `figureOf(position)` returns. Plotly takes listeners only after a first drawing. */
function chartView(chart, choose, figureOf) {
  let listening = false;
  return {
    async show(position) {
      await draw(chart, ...figureOf(position));
      if (!listening) onPick(chart, choose);
      listening = true;
    },
  };
}

/** Made of scatter traces, as plotly's own parallel coordinates need WebGL and report no click on a line. */
function parallelView(choose) {
  const axes = chosenObjectives.map(({ label, values, texts }) => {
    const [low, high] = [least(values), most(values)];
    const heights = fromLeastToMost(values);
    return { label, heights, best: texts[values.indexOf(low)], worst: high > low ? texts[values.indexOf(high)] : "all alike" };
  });
  const last = axes.length - 1;

  // Only a line's points answer to the mouse, so it gets many between each two axes.
  const POINTS = Math.ceil(60 / Math.max(1, last));
  const xs = Array.from({ length: last * POINTS + 1 }, (_, at) => at / POINTS);
  function heightAt(position, x) {
    const [left, right] = [Math.floor(x), Math.ceil(x)].map((at) => axes[at].heights[position]);
    return left + (right - left) * (x % 1);
  }
  const lines = (shown, color, width) => ({
    mode: "lines",
    x: shown.flatMap(() => [...xs, null]),
    y: shown.flatMap((position) => [...xs.map((x) => heightAt(position, x)), null]),
    customdata: shown.flatMap((position) => Array(xs.length + 1).fill(position)),
    hovertext: shown.flatMap((position) => Array(xs.length + 1).fill(scheduleLabels[position])),
    line: { color, width },
  });
  const all = lines(positions, colours.grey, 1);
  const note = (x, y, text, place) => ({ x, y, text, showarrow: false, xanchor: "center", ...place });

  return chartView(byId("parallel"), choose, (position) => [
    [
      { ...all, opacity: positions.length > 20 ? 0.6 : 1 },
      lines([front.recommended], colours.orange, position === front.recommended ? 7 : 3),
      lines(marked(position), colours.blue, 3),
    ],
    {
      height: 320,
      margin: { l: 10, r: 10, t: 52, b: 20 },
      xaxis: axis("", { range: [-0.08 * last, 1.08 * last], visible: false }),
      yaxis: axis("", { range: [-0.1, 1.1], visible: false }),
      shapes: axes.map((_, x) => ({
        type: "line",
        x0: x,
        x1: x,
        y0: 0,
        y1: 1,
        line: { color: colours.muted, width: 1 },
      })),
      annotations: axes.flatMap(({ label, best, worst }, x) => [
        note(x, 0, plain(best).replace(", ", "<br>"), { yanchor: "top" }),
        note(x, 1, plain(worst).replace(", ", "<br>"), { yanchor: "bottom" }),
        note(x, 1, `<b>${label.replace(" ", "<br>")}</b>`, { yanchor: "bottom", yshift: 34 }),
      ]),
    },
  ]);
}

function scatterView(choose) {
  const selects = [byId("scatter-x"), byId("scatter-y")];
  for (const select of selects) select.append(...front.objectives.map(({ label }) => element("option", label)));
  const varied = chosenObjectives.filter(({ values }) => most(values) > least(values));
  const upright = varied.slice(1).find(({ name }) => name === "energy" || name === "cost") ?? varied[1];
  selects[0].selectedIndex = Math.max(0, front.objectives.indexOf(varied[0]));
  selects[1].selectedIndex = Math.max(0, front.objectives.indexOf(upright));

  let shownPosition;
  const view = chartView(byId("scatter"), choose, (position) => {
    shownPosition = position;
    const [across, up] = selects.map((select) => front.objectives[select.selectedIndex]);
    const points = (shown, marker) => ({
      mode: "markers",
      x: shown.map((at) => across.values[at]),
      y: shown.map((at) => up.values[at]),
      customdata: shown,
      hovertext: shown.map((at) => scheduleLabels[at]),
      marker: { line: { color: "white", width: 1 }, ...marker },
    });
    function titled({ name, label, unit, perUnit, values }) {
      if (name !== "makespan" || shop.startS === null) return axis(unit ? `${label} (${unit})` : label);
      const [fromS, toS] = [least(values) * perUnit, most(values) * perUnit];
      const ticks = shopClock.ticks([fromS, Math.max(toS, fromS + 60)], 4);
      return axis(label, { ...ticks, tickvals: ticks.tickvals.map((timeS) => timeS / perUnit) });
    }
    return [
      [
        points(positions, { color: colours.grey, size: 9 }),
        points(marked(position), { color: colours.blue, size: position === front.recommended ? 22 : 15 }),
        points([front.recommended], { color: colours.orange, size: 15, symbol: "star" }),
      ],
      { height: 292, margin: { l: 70, r: 10, t: 10, b: 50 }, xaxis: titled(across), yaxis: titled(up) },
    ];
  });
  for (const select of selects) select.onchange = () => view.show(shownPosition);
  return view;
}

function scoresView(choose) {
  const colourOf = (at, shown) =>
    at === shown ? colours.blue : at === front.recommended ? colours.orange : colours.grey;
  return chartView(byId("scores"), choose, (position) => [
    [
      {
        type: "bar",
        y: byScore.map((at) => front.scores[at]),
        customdata: byScore,
        hovertext: byScore.map((at) => scheduleLabels[at]),
        marker: { color: byScore.map((at) => colourOf(at, position)) },
      },
    ],
    {
      height: 190,
      margin: { l: 56, r: 10, t: 10, b: 36 },
      xaxis: axis("Schedules, from the highest score to the lowest", { showticklabels: false, showgrid: false }),
      yaxis: axis("Score"),
    },
  ]);
}

function tableView(choose) {
  const table = byId("schedules");
  const columns = [
    {
      label: "Schedule",
      values: positions,
      texts: positions.map((at) => (at === front.recommended ? `${at} ★` : `${at}`)),
    },
    { label: "Score", values: front.scores, texts: front.scores.map((score) => score.toFixed(3)) },
    ...front.objectives,
  ];
  fillTable(table, {
    headings: columns.map(({ label }) => element("button", label, { type: "button", title: "Sort" })),
    kinds: columns.map((_, at) => (at ? "number" : "text")),
    rows: positions.map((position) => columns.map(({ texts }) => texts[position])),
  });
  const [body] = table.tBodies;
  const rows = [...body.rows];
  for (const [position, row] of rows.entries()) {
    row.tabIndex = 0;
    row.classList.toggle("recommended", position === front.recommended);
    row.onclick = () => choose(position);
    row.onkeydown = ({ key }) => key === "Enter" && choose(position);
  }

  const headings = [...table.tHead.rows[0].cells];
  function sortBy(column, descending) {
    const { values } = columns[column];
    for (const heading of headings) heading.ariaSort = null;
    headings[column].ariaSort = descending ? "descending" : "ascending";
    body.append(...byScore.toSorted((a, b) => (values[a] - values[b]) * (descending ? -1 : 1)).map((at) => rows[at]));
  }
  for (const [column, heading] of headings.entries()) {
    heading.onclick = () => sortBy(column, heading.ariaSort === "ascending");
  }
  sortBy(1, true);

  return {
    show(position) {
      for (const [at, row] of rows.entries()) row.ariaCurrent = String(at === position);
      if (position === null) return;
      // scrollIntoView would move the whole page as well.
      const box = table.parentElement;
      const top = rows[position].offsetTop - box.scrollTop;
      const inSight = top >= table.tHead.offsetHeight && top + rows[position].offsetHeight <= box.clientHeight;
      if (!inSight) box.scrollTop += top - box.clientHeight / 2;
    },
  };
}
