// The opening of a calibration's report: what became of every machine.

document.querySelector("#outcome h2").textContent = report.headline;
fillTiles(document.querySelector("#outcome .tiles"), report.tiles);
fillList(byId("held"), "li", report.held);
fillTable(byId("failed"), report.failed);
fillTable(byId("machines"), report.machines);
fillList(byId("warnings"), "li", report.warnings);
byId("drawn-note").textContent = report.drawnNote;
