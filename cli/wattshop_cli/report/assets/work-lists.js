// A schedule's operations as tables: what moved, and the work of one machine or one job.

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
      Job: shop.jobs[shop.operations[at].job].id,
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

function workEntries(schedule, listed) {
  const setupsS = new Map(schedule.setups);
  const moves = movesOf(schedule);
  return listed.map((at) => {
    const { job, id, family, fixed } = shop.operations[at];
    const [startS, endS, lateS] = [schedule.startS[at], schedule.endS[at], schedule.lateS[job]];
    const notes = [
      fixed && (endS <= shop.nowS ? "done" : startS < shop.nowS ? "running" : "pinned"),
      moves.has(at) && `moved from ${moves.get(at)}`,
      lateS && `job late by ${hms(lateS)}`,
    ];
    return {
      Machine: shop.machines[schedule.row[at]].id,
      Job: shop.jobs[job].id,
      Operation: id,
      Family: family,
      Speed: String(speedOf(schedule, at) ?? ""),
      "Setup from": setupsS.has(at) && shopClock.moment(setupsS.get(at)),
      Start: shopClock.moment(startS),
      End: shopClock.moment(endS),
      "Job due": shop.jobs[job].dueS !== null && shopClock.moment(shop.jobs[job].dueS),
      Note: notes.filter(Boolean).join("; "),
    };
  });
}

function workListView() {
  const select = byId("listed");
  const group = (label, items) =>
    element(
      "optgroup",
      items.map(({ id }) => element("option", id)),
      { label },
    );
  select.append(element("option", "none"), group("Machines", shop.machines), group("Jobs", shop.jobs));
  let schedule;

  function refill() {
    const row = select.selectedIndex - 1;
    const job = row - shop.machines.length;
    const listed =
      job < 0
        ? inListOrder(schedule).filter((at) => schedule.row[at] === row)
        : [...shop.operations.keys()].filter((at) => shop.operations[at].job === job);
    const whose = row < 0 ? "" : job < 0 ? ` of machine ${shop.machines[row].id}` : ` of job ${shop.jobs[job].id}`;
    byId("work-heading").textContent = `Work list${whose}`;
    byId("work-note").textContent =
      row < 0
        ? "Choose a machine or a job."
        : `${schedule.name}. ${listed.length ? clockNote : "It has no work in this schedule."}`;
    const entries = workEntries(schedule, listed).map((entry) => ({ ...entry, [job < 0 ? "Machine" : "Job"]: "" }));
    fillTable(byId("work"), tableOf(entries));
    byId("print-work").disabled = listed.length === 0;
    byId("work-section").classList.toggle("on-screen", row < 0);
  }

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
      select.selectedIndex = 1 + shop.machines.length + job;
      refill();
    },
  };
}
