// Plans side by side: a table, and a chart for each figure.

function drawFigure(chart, { values, texts, best }) {
  const shades = best.map((is) => (is ? colours.green : colours.grey));
  const bars = labelledBars(values.map((value) => value ?? 0), texts.map(plain), shades);
  const [low, high] = [least([0, ...bars.x]), most([0, ...bars.x])];
  const room = 0.9 * (high - low); // For the labels.
  return draw(chart, [bars], {
    height: 20 + 32 * values.length,
    xaxis: axis("", { visible: false, range: [low < 0 ? low - room : 0, high + room] }),
    yaxis: namedAxis(report.names, { range: [values.length - 0.5, -0.5] }),
  });
}

drawing(() => {
  for (const id of ["verdicts", "notes"]) fillList(byId(id), "p", report[id]);
  fillList(byId("warnings"), "li", report.warnings);
  fillTable(byId("figures"), report.figures);
  report.best.forEach((best, row) => {
    const cells = byId("figures").tBodies[0].rows[row].cells;
    best.forEach((is, plan) => (cells[plan + 1].style.fontWeight = is ? 700 : ""));
  });
  for (const [id, table] of [["energy", report.energy], ["lateness", report.lateJobs]]) {
    fillTable(byId(id), table);
    byId(`${id}-section`).hidden = table.rows.length === 0;
  }
  const charts = report.charts.map(() => element("div"));
  byId("charts").append(...report.charts.map(({ title }, at) => element("div", [element("h3", title), charts[at]])));
  return Promise.all(report.charts.map((figure, at) => drawFigure(charts[at], figure)));
});
