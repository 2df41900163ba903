// Builds a report's page from the JSON that it carries.
"use strict";

const redraws = [];

function headlineDecimals(value, unit) {
  if (Math.abs(value) >= 1e5) return 0;
  return unit === "%" && Math.abs(value) >= 1 ? decimalsFor([value], 2) : usefulDecimals([value]);
}

function headlineCard({ label, value, unit, note }) {
  const decimals = typeof value === "number" ? headlineDecimals(value, unit) : 0;
  const text = typeof value === "string" ? value : formatNumber(value, decimals);
  return element("div", { class: "card headline" },
    element("div", { class: "soft" }, label),
    element("div", { class: "value" }, text, " ", element("span", { class: "unit" }, value === null ? "" : unit)),
    element("div", { class: "soft" }, note));
}

function chartCard(chart) {
  const plot = element("div", { class: "plot" });
  const empty = element("p", { class: "empty", hidden: "" }, "Nothing to draw");
  const note = element("p", { class: "note soft" });
  const menu = element("select");
  for (const name of chart.menu?.names ?? []) menu.append(element("option", {}, name));
  menu.selectedIndex = chart.selected ?? 0;

  async function draw() {
    const figure = chart.figures[Math.max(0, menu.selectedIndex)];
    note.textContent = `${chart.note ?? ""} ${figure?.note ?? ""}`.trim();
    plot.hidden = !figure?.data.length;
    empty.hidden = !plot.hidden;
    if (plot.hidden) return;
    const { height, ...layout } = structuredClone(figure.layout);
    await drawPlot(plot, figure.data, layout);
  }

  // Set before anything is drawn, so that a chart beside a taller one can fill its card.
  plot.style.flexBasis = `${Math.max(0, ...chart.figures.map((figure) => figure.layout.height ?? 340))}px`;
  menu.onchange = draw;
  redraws.push(draw);
  const picker = menu.length ? element("label", { class: "soft" }, chart.menu.label, " ", menu) : null;
  const head = element("div", { class: "card-head" }, element("h3", {}, chart.title), picker);
  return element("section", { class: "card chart" }, head, plot, empty, note);
}

function sectionNode(section) {
  if (section.kind === "table") return tableCard(section);
  if (section.kind === "chart") return chartCard(section);
  return element("div", { class: "heading" }, element("h2", {}, section.title), element("p", {}, section.note));
}

// Narrow cards pair up, and one without a partner takes the whole row.
function arrange(sections, nodes) {
  const narrow = sections.map((section) =>
    section.kind === "table" ? isNarrow(section) : section.kind === "chart" && !section.wide);
  for (let index = 0; index < nodes.length; index += 1) {
    if (narrow[index] && narrow[index + 1]) index += 1;
    else nodes[index].classList.add("wide");
  }
}

// One chart at a time, so that the page answers while a long report is drawn.
async function drawCharts() {
  for (const draw of redraws) {
    await draw();
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "yes";
}

function showReport({ notes, headlines, sections }) {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  setTheme(dark.matches);
  dark.onchange = () => {
    setTheme(dark.matches);
    drawCharts();
  };
  document.getElementById("notes").append(...notes.map((text) => element("p", {}, text)));
  document.getElementById("headlines").append(...headlines.map(headlineCard));
  const nodes = sections.map(sectionNode);
  arrange(sections, nodes);
  document.getElementById("sections").append(...nodes);
  drawCharts();
}

showReport(JSON.parse(document.getElementById("content").textContent));
