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

/** Names cut to a length for an axis. Where several begin alike, each keeps the part in which it differs. */
function shortened(names, length = 24) {
  const cut = (letters, room) => (letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : letters.join(""));
  const spelt = names.map((name) => [...name]);
  const labels = spelt.map((letters) => {
    if (letters.length <= length) return letters.join("");
    const alike = most(spelt.map((other) => (other === letters ? 0 : letters.findIndex((each, at) => each !== other[at]))));
    if (alike < length - 4) return cut(letters, length);
    const tail = length / 2;
    const wordStart = letters.lastIndexOf(" ", alike) + 1;
    const from = Math.min(Math.max(wordStart, alike - tail / 2), letters.length - tail);
    return cut(letters, length - tail) + cut(letters.slice(from), tail);
  });
  return new Set(labels).size < new Set(names).size ? shortened(names, 2 * length) : labels;
}

const hoverLabel = (title, ...lines) => [`<b>${plain(title)}</b>`, ...lines.filter(Boolean).map(plain)].join("<br>");

const fourDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const figure = (value) => (Math.abs(value) >= 1000 ? whole : fourDigits).format(value);

const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const sumOf = (values) => values.reduce((a, b) => a + b, 0);

/** The values scaled from 0 for the least to 1 for the greatest. All are 0 if they are equal. */
function fromLeastToMost(values) {
  const [low, high] = [least(values), most(values)];
  return values.map((value) => (high > low ? (value - low) / (high - low) : 0));
}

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
  const ticktext = shortened(names).map(plain);
  return axis("", { tickvals: [...names.keys()], ticktext, showgrid: false, ...settings });
}

const legendOnTop = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };

/** A trace of horizontal bars, each with its text beside it. */
const labelledBars = (x, text, color) => ({
  type: "bar",
  orientation: "h",
  x,
  width: 0.6,
  text,
  textposition: "outside",
  cliponaxis: false,
  hoverinfo: "skip",
  marker: { color },
});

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
      dragmode: false, // Else a finger on a chart could not scroll the page.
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

/**
 * Calls back with the new range of the x axis after a zoom or a pan, and with null after a double click or a
 * press of the button.
 */
function onZoom(chart, resetButton, zoomed) {
  const zoom = (range) => {
    resetButton.disabled = range === null;
    zoomed(range);
  };
  resetButton.disabled = true;
  resetButton.onclick = () => zoom(null);
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) zoom([...chart.layout.xaxis.range]);
  });
  onPress(chart, (second) => second && addEventListener("pointerup", () => setTimeout(zoom, 0, null), { once: true }));
}

/**
 * Calls back as the mouse or a finger goes down, with whether this is the second time of a double click or tap.
 * Plotly times its own double click by when its handlers run, so it misses one while the page is busy.
 */
function onPress(chart, pressed) {
  let last = null;
  function press(event) {
    const near = last && Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY) < 20;
    const second = Boolean(near) && event.timeStamp - last.timeStamp < 500;
    last = second ? null : event;
    pressed(second);
  }
  chart.addEventListener("pointerdown", press, { capture: true });
}
