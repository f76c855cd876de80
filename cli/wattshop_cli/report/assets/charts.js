// What all charts share: colours, layout and labels.

const colours = Object.fromEntries(
  ["blue", "sky", "green", "yellow", "orange", "vermilion", "purple", "ink", "muted", "grey", "line", "wash"].map(
    (name) => [name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim()],
  ),
);

/**
 * Plotly reads tags in every label, so users' text must pass through here. It also expands %{…} in a
 * `hovertemplate`, which is why hover labels are given as `hovertext`.
 */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const shortened = (text, most = 24) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

const hoverLabel = (title, ...lines) => [`<b>${plain(title)}</b>`, ...lines.filter(Boolean).map(plain)].join("<br>");

const fourDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const figure = (value) => (Math.abs(value) >= 1000 ? whole : fourDigits).format(value);

const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

const fontFamily = getComputedStyle(document.body).fontFamily;
const pen = element("canvas").getContext("2d");

function textWidth(text, size) {
  pen.font = `${size}px ${fontFamily}`;
  return pen.measureText(text).width;
}

function axis(title, settings = {}) {
  return {
    title: { text: plain(title), standoff: 8, font: { size: 12 } },
    type: "linear",
    automargin: true,
    fixedrange: true,
    zeroline: false,
    ticklabelstandoff: 4,
    gridcolor: colours.line,
    separatethousands: true,
    exponentformat: "none",
    ...settings,
  };
}

/** An axis with a name at each of 0, 1, 2… */
function namedAxis(names, settings = {}) {
  const ticktext = names.map((name) => plain(shortened(name)));
  return axis("", { tickvals: [...names.keys()], ticktext, showgrid: false, ...settings });
}

const legendOnTop = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };

function draw(chart, traces, layout) {
  const zooms = layout.xaxis.fixedrange === false;
  return Plotly.react(
    chart,
    traces.map((trace) => ({ hoverinfo: "text", ...trace })),
    {
      font: { family: fontFamily, size: 12, color: colours.ink },
      margin: { l: 10, r: 10, t: 10, b: 10 },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: colours.muted, font: { color: colours.ink }, align: "left" },
      showlegend: false,
      ...layout,
    },
    {
      responsive: true,
      displaylogo: false,
      showTips: false,
      // The default buttons include one that uploads the chart to Plotly's cloud.
      modeBarButtons: [["zoom2d", "pan2d", "toImage"]],
      displayModeBar: zooms ? "hover" : false,
      doubleClick: false,
    },
  );
}

/** Calls back with the `customdata` of a clicked point, where it has any. */
function onPick(chart, picked) {
  chart.on("plotly_click", ({ points }) => {
    const point = points.find(({ customdata }) => Number.isInteger(customdata));
    if (point) picked(point.customdata);
  });
}

/** Calls back with the new range of the x axis after a zoom or a pan, and with null after a double click. */
function onZoom(chart, zoomed) {
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) zoomed([...chart.layout.xaxis.range]);
  });
  // Plotly times its own double click by when its handlers run, so it misses one while the page is busy.
  const reset = () => document.addEventListener("mouseup", () => setTimeout(zoomed, 0, null), { once: true });
  chart.addEventListener("mousedown", (event) => event.detail === 2 && reset(), { capture: true });
}
