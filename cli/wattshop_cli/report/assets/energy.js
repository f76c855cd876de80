// A schedule's energy, by kind and by machine.

const ENERGY_KINDS = [
  { kind: "processing", name: "Processing", colour: colours.blue },
  { kind: "idle", name: "Idle", colour: colours.orange },
  { kind: "setup", name: "Setup", colour: colours.yellow },
  { kind: "standby", name: "Standby", colour: colours.purple },
  { kind: "restart", name: "Restart", colour: colours.green },
  { kind: "shop", name: "Shop, fixed", colour: colours.grey },
  { kind: "base_load", name: "Base load", colour: colours.muted },
];

function drawEnergy({ shopKwh, machineKwh }) {
  const kinds = ENERGY_KINDS.filter(({ kind }) => shopKwh[kind] > 0);
  const kwh = kinds.map(({ kind }) => shopKwh[kind]);
  const texts = kwh.map((part) => `${figure(part)} kWh, ${((100 * part) / sumOf(kwh)).toFixed(1)}%`);
  const byKind = labelledBars(kwh, texts, kinds.map(({ colour }) => colour));

  const byMachine = kinds
    .filter(({ kind }) => kind !== "shop" && kind !== "base_load")
    .map(({ kind, name, colour }) => ({
      type: "bar",
      name,
      y: machineKwh.map((parts) => parts[kind] ?? 0),
      hovertext: machineKwh.map((parts, row) =>
        hoverLabel(shop.machines[row].id, `${name}: ${figure(parts[kind] ?? 0)} kWh`),
      ),
      marker: { color: colour },
    }));

  return Promise.all([
    draw(byId("energy-by-kind"), [byKind], {
      height: 260,
      xaxis: axis("", { visible: false, range: [0, 1.6 * most([0, ...kwh]) || 1] }),
      yaxis: namedAxis(
        kinds.map(({ name }) => name),
        { range: [Math.max(kinds.length, 4) - 0.5, -0.5] },
      ),
    }),
    draw(byId("energy-by-machine"), byMachine, {
      height: 260,
      barmode: "stack",
      showlegend: true,
      legend: legendOnTop,
      xaxis: namedAxis(
        shop.machines.map(({ id }) => id),
        { tickfont: { size: shop.machines.length > 30 ? 9 : 12 } },
      ),
      yaxis: axis("kWh"),
    }),
  ]);
}
