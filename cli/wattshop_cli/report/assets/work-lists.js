// A schedule's operations as tables: what moved, and the work of one machine, person, tool or job.

/** A table from objects that map headings to texts. A column that nothing fills is left out. */
function tableOf(entries, alerts = []) {
  const headings = Object.keys(entries[0] ?? {}).filter((heading) => entries.some((entry) => entry[heading]));
  const rows = entries.map((entry) => headings.map((heading) => entry[heading] || ""));
  return { headings, kinds: headings.map(() => "text"), rows, alerts };
}

function listMoves(schedule) {
  const moves = schedule.moved.toSorted(([a], [b]) => schedule.startS[a] - schedule.startS[b]);
  const entries = moves.map(([at, machine, startS]) => {
    const shiftS = schedule.startS[at] - startS;
    return {
      Job: shop.jobs[jobOf(at)].id,
      Operation: shop.operations[at].id,
      "Was on": machine,
      "Was to start": shopClock.moment(startS),
      "Now on": shop.machines[schedule.row[at]].id,
      "Now starts": shopClock.moment(schedule.startS[at]),
      Shift: Math.abs(shiftS) < 0.05 ? "none" : `${hms(Math.abs(shiftS))} ${shiftS > 0 ? "later" : "earlier"}`,
    };
  });
  fillTable(byId("moved"), tableOf(entries));
  byId("moved-section").hidden = entries.length === 0;
}

/** A table's entries for the `listed` operations. `time` turns seconds into the text of a moment. */
function workEntries(schedule, listed, time) {
  const moves = movesOf(schedule);
  return listed.map((at) => {
    const { job, id, family, fixed } = shop.operations[at];
    const [lot, lateS] = [schedule.lots[at], schedule.lateS[job]];
    const { startS, endS, setup, batch } = lot;
    const notes = [
      fixed && (endS <= shop.nowS ? "done" : startS < shop.nowS ? "running" : "pinned"),
      awaited.has(at) && `waits for ${linkedJobs(awaited, at)}`,
      awaiting.has(at) && `needed by ${linkedJobs(awaiting, at)}`,
      schedule.lapsedS[at] && `waits ${hms(schedule.lapsedS[at])} longer than it may`,
      moves.has(at) && `moved from ${moves.get(at)}`,
      lateS && `job late by ${hms(lateS)}`,
    ];
    return {
      Machine: shop.machines[lot.row].id,
      Job: shop.jobs[job].id,
      Operation: id,
      Family: family,
      Speed: String(speedOf(schedule, at) ?? ""),
      Batch: String(batch ?? ""),
      "Setup from": setup && time(setup.startS),
      "Setup with": teamOf(lot, true),
      Start: time(startS),
      End: time(endS),
      "Work with": teamOf(lot, false),
      "Job due": shop.jobs[job].dueS !== null && time(shop.jobs[job].dueS),
      Note: notes.filter(Boolean).join("; "),
    };
  });
}

/** What a person or a tool does, in order. A setup has a row of its own, and a batch one for each member. */
function holdEntries(schedule, resource, time) {
  return holdsOf(schedule.lots)[resource].flatMap(({ lot, units, isSetup, startS, endS }) => {
    const others = lot.holds.filter((each) => each.isSetup === isSetup && each.resource !== resource);
    return workEntries(schedule, lot.members, time).map(({ Machine, Job, Operation, Family, Speed, Batch, Note }) => ({
      Start: time(startS),
      End: time(endS),
      Task: isSetup ? "Setup" : "Work",
      ...{ Machine, Job, Operation, Family, Speed, Batch },
      Units: shop.resources[resource].capacity > 1 && String(units),
      With: namesOfHolds(others),
      Note: !isSetup && Note,
    }));
  });
}

const without = (heading, entries) => entries.map((entry) => ({ ...entry, [heading]: "" }));

/** The kinds of work list. `entriesOf` takes a schedule, a position among the `owners`, and `time`. */
const LISTS = [
  {
    label: "Machines",
    noun: "machine ",
    owners: shop.machines,
    entriesOf(schedule, row, time) {
      const listed = inListOrder(schedule).filter((at) => schedule.row[at] === row);
      return without("Machine", workEntries(schedule, listed, time));
    },
  },
  { label: "People and tools", noun: "", owners: shop.resources, entriesOf: holdEntries },
  {
    label: "Jobs",
    noun: "job ",
    owners: shop.jobs,
    entriesOf(schedule, job, time) {
      return without("Job", workEntries(schedule, operationsOf(job), time));
    },
  },
].filter(({ owners }) => owners.length);

/** An apostrophe keeps a spreadsheet program from running a text as a formula. */
const guarded = (text) => (/^\s*[=+\-@']/.test(text) ? `'${text}` : text);

function workListView() {
  const select = byId("listed");
  const group = ({ label, owners }) =>
    element(
      "optgroup",
      owners.map(({ id }) => element("option", id)),
      { label },
    );
  select.append(element("option", "none"), ...LISTS.map(group));
  const choices = [null, ...LISTS.flatMap((list) => list.owners.map(({ id }, at) => ({ ...list, id, at })))];
  let schedule;

  function refill() {
    const choice = choices[select.selectedIndex];
    const entries = choice?.entriesOf(schedule, choice.at, shopClock.moment) ?? [];
    byId("work-heading").textContent = choice ? `Work list of ${choice.noun}${choice.id}` : "Work list";
    byId("work-note").textContent = choice
      ? `${schedule.name}. ${entries.length ? clockNote : "It has no work in this schedule."}`
      : `Choose a machine${shop.resources.length ? ", a person, a tool" : ""} or a job.`;
    fillTable(byId("work"), tableOf(entries));
    for (const id of ["print-work", "download-work"]) byId(id).disabled = entries.length === 0;
    byId("work-section").classList.toggle("on-screen", !choice);
  }

  byId("download-work").onclick = () => {
    const { id, at, entriesOf } = choices[select.selectedIndex];
    const time = (timeS) => (shopClock.stamp && Math.abs(timeS) < 1e11 ? shopClock.stamp(timeS) : hms(timeS));
    const { headings, rows } = tableOf(entriesOf(schedule, at, time));
    downloadCsv(`${schedule.fileName}-${id}.csv`, [headings, ...rows.map((row) => row.map(guarded))]);
  };
  select.onchange = refill;
  // Some browsers print only after print() has returned, so the page's next use is what ends this mode.
  const printAll = () => document.body.classList.remove("only-work");
  for (const use of ["pointerdown", "keydown"]) addEventListener(use, printAll);
  addEventListener("afterprint", printAll);
  byId("print-work").onclick = () => {
    document.body.classList.add("only-work");
    print();
  };

  return {
    show(shown) {
      schedule = shown;
      refill();
    },
    listJob(job) {
      select.selectedIndex = choices.length - shop.jobs.length + job;
      refill();
    },
  };
}
