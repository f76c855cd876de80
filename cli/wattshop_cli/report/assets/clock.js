// Times on axes and in labels. An axis counts plain seconds and only its labels follow the wall clock, so
// a bar keeps its true length across a clock change.

const DAY_S = 86400;
const TICK_STEPS_S = [
  [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30],
  [1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60),
  [1, 2, 3, 6, 12].map((hours) => hours * 3600),
].flat();

const twoDigits = (number) => String(number).padStart(2, "0");

/** h:mm:ss, with a tenth under an hour, as in the tables. */
function hms(seconds) {
  const size = Math.abs(seconds);
  const tenths = size < 3600 ? Math.round(size * 10) : Math.round(size) * 10;
  const s = Math.floor(tenths / 10);
  const text = `${Math.floor(s / 3600)}:${twoDigits(Math.floor(s / 60) % 60)}:${twoDigits(s % 60)}`;
  return `${seconds < 0 && tenths ? "-" : ""}${text}${tenths % 10 ? `.${tenths % 10}` : ""}`;
}

/** The multiples of a round step between two times, about `count` of them at most. */
function roundTimes(fromS, toS, count) {
  const leastS = (toS - fromS) / count;
  const stepS = TICK_STEPS_S.find((step) => step >= leastS) ?? Math.ceil(leastS / DAY_S) * DAY_S;
  const first = Math.ceil(fromS / stepS);
  return Array.from({ length: Math.floor(toS / stepS) - first + 1 }, (_, at) => (first + at) * stepS);
}

/** A clock whose 0 is `startS` in epoch seconds, or one that counts from 0 if that is null. */
function makeClock(startS, timeZone) {
  if (startS === null) {
    return {
      moment: hms,
      ticks([fromS, toS], count) {
        const tickvals = roundTimes(fromS, toS, count);
        return { tickvals, ticktext: tickvals.map(hms) };
      },
    };
  }

  const zone = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  const offsets = new Map(); // By quarter-hour, as asking Intl for thousands of labels is slow.
  function offsetS(epochS) {
    const quarter = Math.floor(epochS / 900);
    if (!offsets.has(quarter)) {
      const [, sign, hours = 0, minutes = 0] = zone.format(quarter * 900e3).match(/GMT(?:(.)(\d+):(\d+))?/);
      offsets.set(quarter, (sign === "+" ? 1 : -1) * (hours * 3600 + minutes * 60));
    }
    return offsets.get(quarter);
  }
  const fractionS = Math.round((startS - Math.floor(startS)) * 1e6) / 1e6;
  const wallS = (timeS) => startS + timeS + offsetS(startS + timeS);

  function dayAndTime(timeS) {
    const [weekday, day, month, , time] = new Date(Math.round(wallS(timeS)) * 1000).toUTCString().split(/,? /);
    return [`${weekday} ${Number(day)} ${month}`, time.replace(/:00$/, "")];
  }

  return {
    moment: (timeS) => (Math.abs(timeS) < 1e11 ? dayAndTime(timeS).join(", ") : hms(timeS)),
    /** 2030-03-04 06:00:00, rounded up as in a work list. */
    stamp(timeS) {
      const epochS = Math.floor(startS) + Math.ceil(fractionS + timeS - 1e-6);
      return new Date((epochS + offsetS(epochS)) * 1000).toISOString().slice(0, 19).replace("T", " ");
    },
    ticks([fromS, toS], count) {
      const fromWallS = wallS(fromS);
      const toWallS = Math.max(wallS(toS), fromWallS + toS - fromS);
      const walls = roundTimes(fromWallS, toWallS, Math.min(count, toS - fromS));
      const times = walls.map((wall) => wall - offsetS(wall - offsetS(wall)) - startS);
      // A time that the clock skips in spring gets no tick.
      const tickvals = times.filter((timeS, at) => Math.abs(wallS(timeS) - walls[at]) < 1);
      const labels = tickvals.map(dayAndTime);
      const ticktext = labels.map(([day, time], at) => (day === labels[at - 1]?.[0] ? time : `${time}<br>${day}`));
      return { tickvals, ticktext };
    },
  };
}

function timeAxis(clock, chart, range) {
  const ticks = clock.ticks(range, Math.max(2, chart.clientWidth / 95));
  return axis("", { range: [...range], fixedrange: false, tickangle: 0, automargin: false, ...ticks });
}
