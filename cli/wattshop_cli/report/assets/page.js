// The page's data, and its text. Text enters the page as text nodes only, so a name is never read as markup.

const report = JSON.parse(document.getElementById("report").textContent);

const byId = (id) => document.getElementById(id);

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of [children].flat()) made.append(child);
  return made;
}

/** Fills a table element, or hides it if there are no rows. */
function fillTable(table, { headings, kinds, rows, alerts = [] }) {
  const line = (tag, cells, alert) =>
    element(
      "tr",
      cells.map((cell, at) => element(tag, cell, { className: kinds[at] })),
      { className: alert ? "alert" : "" },
    );
  table.replaceChildren(
    element("thead", line("th", headings)),
    element(
      "tbody",
      rows.map((row, at) => line("td", row, alerts[at])),
    ),
  );
  table.hidden = rows.length === 0;
}

function fillList(parent, tag, texts) {
  parent.replaceChildren(...texts.filter(Boolean).map((text) => element(tag, text)));
}

function fillTiles(parent, tiles) {
  const tile = ({ label, value, note, alert }) =>
    element("div", [element("span", label), element("strong", value), element("span", note)], {
      className: alert ? "alert" : "",
    });
  parent.replaceChildren(...tiles.map(tile));
}

/** Marks the page as busy while it draws, for screen readers and for programs that wait for it. */
async function drawing(work) {
  document.body.ariaBusy = "true";
  await work();
  document.body.ariaBusy = "false";
}
