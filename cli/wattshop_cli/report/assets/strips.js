// The step curves below the Gantt chart. A strip has an axis of its own, and a curve is steps of a start and a value.

function stripsOf({ energy, makespanS }) {
  if (!energy) return [];
  const used = energy.curveS.map((startS, at) => [startS, energy.curveKw[at]]);
  // With a base load the site draws on after its work.
  const usedUntilS = used.at(-1)?.[1] ? shop.endS : makespanS;
  const level = (name, kw, line) =>
    kw > 0 && { name: `${name}, ${figure(kw)} kW`, steps: [[shop.nowS, kw]], endS: usedUntilS, line, silent: true };
  const peak = level("Highest quarter-hour", energy.peakKw, { color: colours.ink, width: 1, dash: "dot" });
  const hasGrid = energy.grid.length > 0;
  const power = [
    { steps: used, endS: usedUntilS, line: { color: colours.blue }, filled: true },
    { name: "Own generation", steps: shop.generation, line: { color: colours.orange }, filled: true },
    !hasGrid && peak,
  ];
  const grid = [
    { steps: energy.grid, line: { color: colours.muted }, filled: true, note: "mean over the quarter-hour" },
    { name: "Power limit", steps: shop.limits, line: { color: colours.vermilion, width: 2 } },
    level("Peak so far", shop.peakSoFarKw, { color: colours.purple, dash: "dash" }),
    peak,
  ];
  const ownLegend = (legendId) => ({ legendId, gap: 40 });
  return [
    { title: "Power", unit: "kW", height: 120, curves: power, ...(shop.generation.length && ownLegend("legend2")) },
    { title: "From the grid", unit: "kW", height: 140, curves: grid, ...ownLegend("legend3") },
    { title: "Price", unit: `${shop.currency}/kWh`, height: 76, curves: [{ steps: shop.prices }] },
    { title: "CO₂", unit: "g/kWh", height: 76, curves: [{ steps: shop.carbon, line: { color: colours.green } }] },
  ]
    .filter(({ curves }) => curves[0].steps.length)
    .map((strip) => ({ ...strip, curves: strip.curves.filter((curve) => curve && curve.steps.length) }));
}

/** A curve with a name of its own is in the strip's legend, or else the chart's. A step to null leaves a gap. */
function curveTrace({ title, unit, legendId }, { name, steps, endS = shop.endS, line, filled, note, silent }, yaxis) {
  const points = steps.flatMap(([startS, value], at) =>
    value === null && at ? [[startS, steps[at - 1][1]], [startS, null]] : [[startS, value]],
  );
  points.push([Math.max(endS, steps.at(-1)[0]), steps.at(-1)[1]]);
  const { color = colours.ink } = line ?? {};
  const label = ([startS, value]) =>
    hoverLabel(`${figure(value)} ${unit}`, name ?? note, `from ${shopClock.moment(startS)}`);
  return {
    mode: "lines",
    name: name ?? title,
    yaxis,
    x: points.map(([startS]) => startS),
    y: points.map(([, value]) => value),
    ...(silent ? { hoverinfo: "skip" } : { hovertext: points.map(label) }),
    line: { shape: "hv", color, width: 1.2, ...line },
    fill: filled ? "tozeroy" : "none",
    fillcolor: `${color}26`,
    showlegend: Boolean(name),
    legend: legendId ?? "legend",
  };
}
