// What a participant sees of its own business.
"use strict";

const ORDER_KINDS = { gtc: "In the book", auction: "For the auction", flexible: "Flexible" };
const DEAL_KINDS = { trade: "Directly", auction: "Auction", resource: "Resource" };

const money = (value) => formatNumber(value, 2);
const cell = (text, kind = "") => element("td", { class: kind }, text);
const idCell = (id) => element("td", { class: "extra", title: id }, id);

// A row stays while its figures do, so that a button under the pointer is never another order's.
function showRows(id, rows, emptyText, build) {
  const body = find(`#${id} tbody`);
  const keys = (rows ?? []).map((row) => JSON.stringify(row));
  const wanted = new Set(keys);
  for (const row of [...body.rows]) if (!wanted.has(row.dataset.key)) row.remove();
  keys.forEach((key, index) => {
    if (body.rows[index]?.dataset.key !== key) body.insertBefore(fill(build(rows[index]), { "data-key": key }, []), body.rows[index] ?? null);
  });
  while (body.rows.length > keys.length) body.lastChild.remove();
  setCard(id, keys.length > 0);
  setText(find(`#${id} .empty`), rows ? emptyText : "Asking the market…");
}

function showStanding({ name, standing, trouble }, format) {
  setText(find("#who h2"), `Account of ${name}`);
  const warning = trouble ? `${trouble} The figures below may be out of date.`
    : standing?.halted ? "The operator has halted your trading. You can still cancel orders." : "";
  find("#trouble").hidden = !warning;
  setText(find("#trouble"), warning);
  find("#own").classList.toggle("stale", Boolean(trouble));
  const headings = { unit: format.unit, price: format.currency ? format.priceUnit : `Price ${format.priceUnit}`, amount: format.currency || "Amount" };
  for (const heading of document.querySelectorAll("[data-heading]")) setText(heading, headings[heading.dataset.heading]);
  if (!standing) return;
  const { owed, paid, credit, available, open_orders: open, max_import_mw: drawn, max_export_mw: fed } = standing;
  const power = (mw) => (mw === null ? "No limit" : `${+(format.perMw * mw).toFixed(6)} ${format.powerUnit}`);
  const tiles = [
    [owed < paid ? "In your favour" : "You owe", money(Math.abs(owed - paid)), format.currency, `${money(owed)} from all trading, less ${money(paid)} paid. Without grid energy`],
    ["Open orders could cost", money(open), format.currency, "if all of them traded"],
    credit === null ? ["Credit left", "No limit", "", ""] : ["Credit left", money(available), format.currency, `of a limit of ${money(credit)}`],
    ["You may draw", power(drawn), "", fed === null ? "and feed in without a limit" : `and feed in ${power(fed)}`],
  ];
  find("#figures").replaceChildren(...tiles.map((parts) => element("div", { class: "card headline" }, ...headlineParts(...parts))));
}

function showOrders({ standing, orders, order_count: count }, format) {
  setText(find("#orders .card-head .soft"), count > orders.length ? `the nearest ${orders.length} of ${formatNumber(count, 0)}` : "");
  showRows("orders", standing && orders, "No open orders", (order) => element("tr", {},
    cell(format.delivery(order.period) + (order.more_periods ? ` +${order.more_periods}` : "")),
    cell(order.side === "buy" ? "Buy" : "Sell", order.side),
    cell(format.quantity(order.quantity), "number"),
    cell(format.exactPrice(order.price), "number"),
    cell(ORDER_KINDS[order.kind] + (order.bus === null ? "" : `, bus ${order.bus}`), "extra"),
    idCell(order.id),
    cell(element("button", { "data-order": order.id }, "Cancel"), "number")));
}

function showPositions({ standing }, format) {
  const room = (value) => cell(value === null ? "any" : format.quantity(value), "number");
  setText(find("#positions .card-head .soft"), `open periods, in ${format.unit}`);
  showRows("positions", standing?.periods, "No position in an open period", ({ period, position, can_buy: buy, can_sell: sell }) => element("tr", {},
    cell(format.period(period)),
    position ? cell(`${position > 0 ? "Sold" : "Bought"} ${format.quantity(Math.abs(position))}`, position > 0 ? "sell" : "buy") : cell("0"),
    room(buy), room(sell)));
}

function showDeals({ deals }, format) {
  setText(find("#deals .card-head .soft"), deals?.length > 1 ? `the latest ${deals.length}` : "");
  showRows("deals", deals, "No trades yet", (deal) => element("tr", deal.busted ? { class: "busted" } : {},
    cell(format.delivery(deal.period)),
    cell(deal.side === "buy" ? "Bought" : "Sold", deal.side),
    cell(format.quantity(deal.quantity), "number"),
    cell(format.exactPrice(deal.price), "number"),
    deal.busted ? cell("Reversed", "warn") : cell(DEAL_KINDS[deal.kind]),
    idCell(deal.order)));
}

// Options are added and removed one by one, so that an open menu stays open and the choice stays chosen.
function setOptions(select, options) {
  const wanted = new Set(options.map(([value]) => value));
  for (const option of [...select.options]) if (!wanted.has(option.value)) option.remove();
  options.forEach(([value, label], index) => select.options[index]?.value === value || select.add(new Option(label, value), index));
}

function showBill({ bills }, { settlement }, format) {
  const select = find("#bill select");
  setOptions(select, (bills ?? []).map(({ month }) => [month, `${MONTHS[month.slice(5) - 1]} ${month.slice(0, 4)}`]));
  select.hidden = !bills?.length;
  const bill = bills?.find(({ month }) => month === select.value);
  const rows = bills && (bill ? [...bill.rows, { label: "Total for this month", energy: null, price: null, amount: bill.total }] : []);
  showRows("bill", rows, "Nothing to bill yet", ({ label, energy, price, amount }) => element("tr", {},
    cell(label), cell(energy === null ? "" : format.quantity(energy), "number"), cell(price === null ? "" : formatNumber(price, 4), "number"), cell(money(amount), "number")));
  setText(find("#rates"), settlement ? "with fees and tax at today's rates" : "without fees and tax");
  setText(find("#rule"), settlement?.rule === "metered" ? "In this market, the part of a trade that the meters do not bear out lapses." : "");
}
