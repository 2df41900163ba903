// The parts of the page that are text: the header, the tiles and the two tables.
"use strict";

const find = (selector) => document.querySelector(selector);

function svgElement(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function setCard(id, hasData, caption) {
  find(`#${id}`).classList.toggle("has-data", hasData);
  if (caption !== undefined) setText(find(`#${id} .card-head .soft`), caption);
  return hasData;
}

function headlineParts(label, value, unit = "", note = null) {
  return [
    element("div", { class: "soft" }, label),
    element("div", { class: "value" }, value, " ", element("span", { class: "unit" }, unit)),
    ...(note === null ? [] : [element("div", { class: "soft" }, note || "\u00a0")]),
  ];
}

// Rows are kept and only their text changes, so that a click or the keyboard's focus is never lost.
function fillRows(body, rows, textColumns) {
  while (body.rows.length > rows.length) body.lastChild.remove();
  rows.forEach((texts, index) => {
    const row = body.rows[index] ?? body.appendChild(
      element("tr", {}, ...texts.map((_, column) => element("td", column < textColumns ? {} : { class: "number" }))));
    texts.forEach((text, column) => setText(row.cells[column], text));
  });
}

function showHealth(health, state) {
  const name = state?.market.market;
  const silence = state?.silent_for ? `Last heard ${formatDuration(state.silent_for)} ago.` : "";
  const [label, advice] = {
    online: [state?.market.halted ? "Halted" : "Live"],
    waiting: ["Waiting for the market", `The broker answers, but has no word of a market called “${name}”.`],
    offline: ["Market down", `Its engine has stopped or lost the broker. ${silence} This page resumes when it is back.`],
    silent: ["Market not responding", `Its heartbeat has stopped. ${silence} This page resumes when it is back.`],
    no_broker: ["Broker down", `Trying again: ${state?.broker_trouble}`],
    lost: ["Dashboard not reachable", "This page has lost the dashboard's process, so the market may still be running. Trying again."],
  }[health];
  document.body.dataset.health = health;
  document.body.classList.toggle("halted", label === "Halted");
  document.title = [label !== "Live" && label, name, "Wattbook"].filter(Boolean).join(" · ");
  setText(find("#health"), label);
  find("#alarm").hidden = !advice;
  setText(find("#alarm strong"), advice ? label : "");
  setText(find("#alarm span"), advice ?? "");
}

function showHeader({ market, unreadable }, format) {
  const speed = market.speed === 1 ? "" : ` · ${formatNumber(market.speed, decimalsFor([market.speed], 2))}× real time`;
  setText(find("#market-name"), market.market);
  setText(find("#clock"), market.time ? `${format.date(market.time)}, ${format.time(market.time)}` : "");
  setText(find("#clock-note"), market.time ? `Market time, ${format.timezone}${speed}` : "");
  setText(find("#unreadable"), unreadable ? `Unreadable messages: ${formatNumber(unreadable, 0)}` : "");
}

function showHalts({ market: { halted, halted_periods: periods, halted_participants: participants } }, format) {
  const named = periods.slice(0, 4).map((period) => format.period(period)).join(", ");
  const parts = halted ? ["the whole market"] : [
    named + (periods.length > 4 ? ` and ${periods.length - 4} more periods` : ""),
    participants && `${participants} ${participants === 1 ? "participant" : "participants"}`,
  ].filter(Boolean);
  find("#halt").hidden = !parts.length;
  setText(find("#halt strong"), halted ? "Trading is halted" : "Some trading is halted");
  setText(find("#halt span"), `The operator has halted ${parts.join(", and ")}. Orders can still be cancelled.`);
}

function showTiles(state, format) {
  const { market, tape: [trade], periods: [first] } = state;
  const until = (moment) => `in ${formatDuration((moment - Date.parse(market.time)) / 1000)}`;
  const tile = (id, ...parts) => find(`#${id}`).replaceChildren(...headlineParts(...parts));

  if (trade) {
    const note = `${format.quantity(trade.quantity)} ${format.unit} for ${format.period(trade.period)}`;
    tile("last-trade", "Last trade", format.price(trade.price), format.priceUnit, note);
  } else tile("last-trade", "Last trade", "–", "", "");

  if (first && market.time) {
    const gate = Date.parse(first.period) - market.gate_closure_minutes * 60e3;
    tile("next-gate", "Next gate closure", until(gate), "", `for ${format.period(first.period)}`);
  } else tile("next-gate", "Next gate closure", "–", "", "");

  const solving = market.auction_periods.length;
  if (solving) tile("next-auction", "Auction", "Clearing", "", `${solving} ${solving === 1 ? "period waits" : "periods wait"}`);
  else if (market.halted) tile("next-auction", "Next auction", "–", "", "none during the halt");
  else if (market.next_auction && market.time) {
    tile("next-auction", "Next auction", until(Date.parse(market.next_auction)), "", `at ${format.period(market.next_auction)}`);
  } else tile("next-auction", "Next auction", "–", "", market.time ? "none scheduled" : "");

  showRate(state, "command-rate", "Commands", 1, market.commands);
  showRate(state, "trade-rate", "Trades", 2, market.trades);
}

function showRate({ throughput, health }, id, label, column, total) {
  const latest = throughput.slice(-3).map((sample) => sample[column]);
  const rate = health === "online" && latest.length ? latest.reduce((sum, each) => sum + each) / latest.length : null;
  const text = formatNumber(rate, rate > 0 && rate < 10 ? 1 : 0);
  const parts = headlineParts(label, text, "per second", `${formatNumber(total, 0)} since the start`);
  find(`#${id}`).replaceChildren(...parts, sparkline(throughput, column));
}

function sparkline(samples, column) {
  if (samples.length < 2) return element("figure");
  const peak = Math.max(...samples.map((sample) => sample[column]));
  const span = Math.max(10, samples[0][0]);
  const runs = [];
  samples.forEach((sample, index) => {
    if (index === 0 || samples[index - 1][0] - sample[0] > 5) runs.push([]); // an outage leaves a gap
    runs.at(-1).push([100 - (100 * sample[0]) / span, 100 - (100 * sample[column]) / (peak || 1)]);
  });
  const line = runs.map((run) => `M${run.join("L")}`);
  const area = runs.map((run, index) => `${line[index]}V100H${run[0][0]}Z`);
  return element("figure", {},
    element("figcaption", { class: "soft" }, `last ${formatDuration(span)} · peak ${formatNumber(peak, 0)}`),
    svgElement("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      svgElement("path", { d: area.join(""), fill: "currentColor", opacity: 0.15 }),
      svgElement("path", { d: line.join(""), fill: "none", stroke: "currentColor" })));
}

function showPeriods(state, format) {
  const { periods, open_periods: open } = state;
  const count = periods.length < open ? `first ${periods.length} of ${formatNumber(open, 0)}` : `${open} open`;
  setCard("periods", periods.length > 0, state.pinned || !open ? "" : `${count} · prices ${format.priceUnit}`);
  find("#follow").hidden = !state.pinned;
  setText(find("#volume-head"), format.unit);
  const body = find("#periods tbody");
  fillRows(body, periods.map((row) => [
    format.period(row.period), format.price(row.bid), format.price(row.ask), format.price(row.last), format.total(row.volume),
  ]), 1);
  const clearing = new Set(state.market.auction_periods);
  const halted = new Set(state.market.halted_periods);
  periods.forEach(({ period, bid, ask }, index) => {
    const row = body.rows[index];
    const current = String(period === state.period);
    row.classList.toggle("in-auction", clearing.has(period));
    row.classList.toggle("halted", halted.has(period));
    row.classList.toggle("crossed", bid !== null && ask !== null && bid >= ask);
    if (row.dataset.period === period && row.ariaCurrent === current) return;
    fill(row, { "data-period": period, "aria-current": current, tabindex: 0, title: format.date(period) }, []);
    if (period === state.period) revealRow(row);
  });
}

// scrollIntoView would also move the whole page on a phone.
function revealRow(row) {
  const box = row.closest(".scroller");
  const top = row.offsetTop - 2 * row.offsetHeight;
  if (top < box.scrollTop - row.offsetHeight || row.offsetTop > box.scrollTop + box.clientHeight) box.scrollTop = top;
}

function showTouch({ depth }, format) {
  const [bid, ask] = [depth?.bids[0], depth?.asks[0]];
  const side = (label, level, tone) => element("div", { class: `headline ${tone}` },
    ...headlineParts(label, format.price(level?.[0]), level ? `× ${format.quantity(level[1])}` : ""));
  const gap = bid && ask && ask[0] - bid[0];
  const spread = element("div", { class: "headline" }, ...headlineParts(gap <= 0 ? "Crossed by" : "Spread", format.price(gap && Math.abs(gap))));
  find("#touch").replaceChildren(...(bid || ask ? [side("Best bid", bid, "buy"), spread, side("Best ask", ask, "sell")] : []));
}

function showTape({ tape }, format) {
  setCard("tape", tape.length > 0);
  setText(find("#tape-price-head"), format.currency ? format.priceUnit : `Price ${format.priceUnit}`);
  setText(find("#tape-quantity-head"), format.unit);
  fillRows(find("#tape tbody"), tape.map((trade) => [
    format.time(trade.time), format.period(trade.period), format.price(trade.price), format.quantity(trade.quantity),
  ]), 2);
}
