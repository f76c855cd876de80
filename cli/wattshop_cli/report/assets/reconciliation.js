// The meter against the model and the plans: tables, the days, and each machine's energy by kind.

function drawDays({ dates, kwh }) {
  const looks = [
    { name: "Metered", type: "bar", marker: { color: colours.sky } },
    { name: "Predicted", mode: "markers", marker: { color: colours.ink, size: 8 } },
    { name: "Planned", mode: "markers", marker: { color: colours.vermilion, size: 9, symbol: "diamond-open" } },
  ];
  const traces = looks.map((look, at) => ({
    ...look,
    x: dates,
    y: kwh[at],
    hovertext: dates.map((date, day) => hoverLabel(date, `${look.name}: ${figure(kwh[at][day] ?? 0)} kWh`)),
  }));
  return draw(byId("day-chart"), traces.filter(({ y }) => y.some((value) => value !== null)), {
    height: 300,
    showlegend: true,
    legend: legendOnTop,
    xaxis: axis("", { type: dates.length > 14 ? "date" : "category", showgrid: false }),
    yaxis: axis("kWh", { rangemode: "tozero" }),
  });
}

function drawKinds() {
  const shades = [colours.blue, colours.orange, colours.yellow, colours.grey, colours.line];
  const traces = report.kinds.map(([name, kwh], at) => ({
    name,
    type: "bar",
    orientation: "h",
    x: kwh,
    marker: { color: shades[at] },
    hovertext: kwh.map((value, machine) => hoverLabel(report.names[machine], `${name}: ${figure(value)} kWh`)),
  }));
  return draw(byId("kind-chart"), traces.filter(({ x }) => x.some(Boolean)), {
    height: 90 + 26 * report.names.length,
    barmode: "stack",
    showlegend: true,
    legend: legendOnTop,
    xaxis: axis("kWh"),
    yaxis: namedAxis(report.names, { range: [report.names.length - 0.5, -0.5] }),
  });
}

drawing(() => {
  fillTiles(byId("tiles"), report.tiles);
  fillList(byId("sentences"), "p", report.summary);
  fillList(byId("warnings"), "li", report.warnings);
  for (const id of ["balances", "machines"]) fillTable(byId(id), report[id]);
  for (const id of ["parts", "orders", "days", "runs"]) {
    fillTable(byId(id), report[id]);
    byId(`${id}-note`).textContent = report[id].note;
    byId(`${id}-section`).hidden = report[id].rows.length === 0;
  }
  byId("method").append(...report.method.flatMap(([topic, text]) => [element("h3", topic), element("p", text)]));
  const { views } = report;
  byId("view").append(...views.map(({ name }) => element("option", name)));
  byId("view").onchange = ({ target }) => drawing(() => drawDays(views[target.selectedIndex]));
  return Promise.all([views.length && drawDays(views[0]), drawKinds()]);
});
