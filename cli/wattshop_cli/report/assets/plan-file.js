// A schedule as the CSV file that `wattshop export` writes. A test holds the two to the same bytes.

/** As Python writes a float: 1800.0, 0.25 or 5e-05. */
function pythonFloat(value) {
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential().replace(/e-(\d)$/, "e-0$1");
  return Number.isInteger(value) ? value.toFixed(1) : String(value);
}

/** A cell of seconds, to six decimals. Only an odd number of 128ths is a tie, which Python rounds to even. */
function secondsCell(timeS) {
  const tie = Math.abs(timeS * 128) % 2 === 1;
  const rounded = tie ? (2 * Math.round(timeS * 5e5)) / 1e6 : Number(timeS.toFixed(6));
  return { text: Number.isInteger(rounded) ? String(rounded) : pythonFloat(rounded) };
}

function crc32(text) {
  let crc = ~0;
  for (const byte of new TextEncoder().encode(text)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return (~crc >>> 0).toString(16).padStart(8, "0");
}

/** The positions of a schedule's operations, by machine and then by time. */
const inListOrder = ({ row, startS, endS }) =>
  [...row.keys()].sort((a, b) => row[a] - row[b] || startS[a] - startS[b] || endS[a] - endS[b]);

/** Which of an operation's speeds on its machine a schedule runs, from 1; null if it has but one there. */
const speedOf = (schedule, at) => shop.operations[at].speeds?.[schedule.option[at]] ?? null;

/** A cell is a text, which is quoted; {text} for a number, which is not; or null. */
function planEntries(schedule) {
  const dated = shop.startS !== null;
  const name = (text) => (Object.hasOwn(shop.inCsv, text) ? shop.inCsv[text] : text);
  const stamp = (timeS) => (dated && timeS !== undefined ? shopClock.stamp(timeS) : null);
  const setups = new Map(schedule.setups.map(([at, ...span]) => [at, span]));
  return inListOrder(schedule).map((at) => {
    const { job, id, family } = shop.operations[at];
    const [startS, endS, speed] = [schedule.startS[at], schedule.endS[at], speedOf(schedule, at)];
    const setup = setups.get(at);
    const planned = [pythonFloat(startS), pythonFloat(endS), schedule.option[at]];
    if (setup && shop.resources.length) planned.push(...setup.map(pythonFloat));
    return {
      Machine: name(shop.machines[schedule.row[at]].id),
      Job: name(shop.jobs[job].id),
      Operation: name(id),
      Speed: speed && { text: String(speed) },
      Start: stamp(startS),
      End: stamp(endS),
      "Start (s)": secondsCell(startS),
      "End (s)": secondsCell(endS),
      Family: name(family) || null,
      "Setup from": stamp(setup?.[0]),
      "Setup from (s)": !dated && setup ? secondsCell(setup[0]) : null,
      Resources: schedule.teams?.[schedule.team[at]].inCsv || null,
      Batch: schedule.batch[at] ? { text: String(schedule.batch[at]) } : null,
      "As planned": planned.join("/"),
    };
  });
}

function planLines(schedule) {
  const entries = planEntries(schedule);
  const titles = Object.keys(entries[0]).filter((title) => entries.some((entry) => entry[title] !== null));
  const lines = [titles, ...entries.map((entry) => titles.map((title) => entry[title] ?? ""))];
  const cells = lines.flatMap((line) => line.map((cell) => cell.text ?? cell));
  const checksums = ["Checksum", `crc32:${crc32(cells.join("\x1f"))}`];
  return lines.map((line, at) => [...line, checksums[at] ?? ""]);
}

function downloadCsv(name, lines) {
  const written = (cell) => cell.text ?? `"${cell.replaceAll('"', '""')}"`;
  const text = lines.map((line) => `${line.map(written).join(",")}\r\n`).join("");
  const mark = /[^\x00-\x7f]/.test(text) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  element("a", [], { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60e3);
}
