// A report's table, with sorting, a filter and pages.
"use strict";

const ROWS_A_PAGE = 15;
const ROWS_WITHOUT_PAGES = 25;
const textOrder = new Intl.Collator("en", { numeric: true });

function describeColumn(table, index) {
  const values = table.rows.map((row) => row[index] ?? null).filter((value) => value !== null);
  const numbers = values.filter((value) => typeof value === "number");
  // Whole numbers such as years, seeds and periods read wrongly with a thousands separator.
  const isLabel = /(^|[ _])(period|year|seed|seq|id|bus)$/i.test(table.header[index]);
  return { numeric: numbers.length > values.length / 2 || !values.length, decimals: table.places[index] ?? usefulDecimals(numbers), isLabel };
}

function tableCell(value, column) {
  const side = column.numeric ? "number" : "";
  if (typeof value === "string") return element("td", { class: value.length > 40 ? "prose" : side }, value);
  const text = column.isLabel && Number.isInteger(value) ? String(value) : formatNumber(value, column.decimals);
  return element("td", { class: value === 0 && !column.isLabel ? `${side} zero` : side, title: value ?? "" }, text);
}

function compareCells(a, b) {
  if (typeof a === "number" && typeof b === "number") return a - b;
  return textOrder.compare(String(a ?? ""), String(b ?? ""));
}

function tableCard(table) {
  const columns = table.header.map((_, index) => describeColumn(table, index));
  const paged = table.rows.length > ROWS_WITHOUT_PAGES;
  const size = paged ? ROWS_A_PAGE : ROWS_WITHOUT_PAGES;
  const view = { page: 0, column: null, direction: 1 };
  const body = element("tbody");
  const filter = element("input", { type: "search", placeholder: "Filter rows", "aria-label": "Filter rows" });
  const [back, forward] = ["Previous", "Next"].map((text) => element("button", {}, text));
  const place = element("span", { class: "soft" });
  const heads = table.header.map((name, index) =>
    element("th", { class: columns[index].numeric ? "number" : "" }, element("button", {}, name)));

  function show(changes) {
    Object.assign(view, changes);
    const wanted = filter.value.toLowerCase();
    const rows = table.rows.filter((row) => !wanted || row.join("\n").toLowerCase().includes(wanted));
    if (view.column !== null) rows.sort((a, b) => view.direction * compareCells(a[view.column], b[view.column]));
    const start = view.page * size;
    const end = Math.min(start + size, rows.length);
    body.replaceChildren(...rows.slice(start, end).map((row) =>
      element("tr", {}, ...columns.map((column, index) => tableCell(row[index], column)))));
    place.textContent = rows.length ? `${start + 1}–${end} of ${formatNumber(rows.length, 0)}` : "No row matches";
    back.disabled = start === 0;
    forward.disabled = end === rows.length;
    const order = view.direction > 0 ? "ascending" : "descending";
    heads.forEach((head, index) => head.setAttribute("aria-sort", index === view.column ? order : "none"));
  }

  heads.forEach((head, column) => {
    head.onclick = () => show({ page: 0, column, direction: view.column === column ? -view.direction : 1 });
  });
  filter.oninput = () => show({ page: 0 });
  back.onclick = () => show({ page: view.page - 1 });
  forward.onclick = () => show({ page: view.page + 1 });
  show({});

  const cut = table.count > table.rows.length
    ? `This page holds the first ${formatNumber(table.rows.length, 0)} of ${formatNumber(table.count, 0)} rows; ${table.file} has them all.`
    : "";
  const link = element("a", { href: table.file, class: "soft" }, table.file);
  const grid = element("table", { class: isNarrow(table) ? "narrow" : "" }, element("thead", {}, element("tr", {}, ...heads)), body);
  return element("section", { class: "card" },
    element("div", { class: "card-head" },
      element("h3", {}, table.title),
      element("div", { class: "tools" }, paged ? filter : null, link)),
    table.count ? element("div", { class: "scroller" }, grid) : element("p", { class: "empty" }, "No rows"),
    paged ? element("div", { class: "tools pager" }, place, back, forward) : null,
    element("p", { class: "note soft" }, `${table.note} ${cut}`.trim()));
}

// Whether a table fits half a row of the page, judged by the letters across it.
function isNarrow(table) {
  const letters = (value) => (typeof value === "number" ? 8 : String(value ?? "").length);
  const widths = table.header.map((name, index) =>
    table.rows.reduce((most, row) => Math.max(most, letters(row[index])), name.length) + 3);
  return widths.reduce((sum, width) => sum + width, 0) <= 75;
}
