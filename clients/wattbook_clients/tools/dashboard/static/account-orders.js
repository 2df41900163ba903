// Placing and cancelling orders by hand.
"use strict";

let unanswered = null; // the last order, while nobody knows whether the market took it

function newId() {
  return `hand-${[...crypto.getRandomValues(new Uint8Array(6))].map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}

function tell(where, text, bad = false) {
  const node = where.querySelector(".outcome");
  setText(node, text);
  node.classList.toggle("bad", bad);
}

// Takes a decimal comma too. A number field would drop it in some browsers, and read 0,12 as 12.
function readNumber(input, what) {
  const text = input.value.trim().replace("−", "-");
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(text)) throw new RangeError(`Write the ${what} as ${text.replace(",", "")} or ${text.replace(",", ".")}.`);
  if (!/^-?(\d+[.,]?\d*|[.,]\d+)$/.test(text)) throw new RangeError(`The ${what} must be a number, such as 2.5.`);
  return Number(text.replace(",", "."));
}

function readOrder({ elements: fields }) {
  const [quantity, price] = [readNumber(fields.quantity, "quantity"), readNumber(fields.price, "price")];
  if (quantity <= 0) throw new RangeError("The quantity must be above zero.");
  return { type: "limit", side: fields.side.value, period: fields.period.value, price, quantity, tif: fields.tif.value, bus: fields.bus.value || null };
}

function describeOrder({ side, quantity, period, price }, format) {
  return `${side} ${quantity} ${format.unit} for ${format.delivery(period)} at ${price} ${format.priceUnit} or ${side === "buy" ? "less" : "more"}`;
}

function showPreview(format) {
  let text = "";
  try {
    const order = readOrder(find("#ticket form"));
    const paid = order.quantity * order.price * (order.side === "buy" ? 1 : -1);
    const sum = `${money(Math.abs(paid))} ${format.currency}`.trim();
    if (order.period) text = `If all of it trades, you ${paid < 0 ? "receive at least" : "pay at most"} ${sum}, before fees and tax.`;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  setText(find("#preview"), text);
}

function showTicket({ periods, period, depth }, buses, format) {
  const fields = find("#ticket form").elements;
  // When the chosen period's gate closes, the choice goes back to nothing and never on to another period.
  setOptions(fields.period, [["", "Choose…"], ...periods.map((row) => [row.period, format.delivery(row.period)])]);
  setOptions(fields.bus, [["", "Your own"], ...buses.map((bus) => [bus, bus])]);
  find("#bus-field").hidden = buses.length < 2;
  setText(find("#quantity-label"), `Quantity in ${format.unit}`);
  setText(find("#price-label"), `Price ${format.currency ? "in " : ""}${format.priceUnit}`);
  const reach = depth?.reach.find(({ bus }) => bus === fields.bus.value);
  const { bid, ask } = reach ?? { bid: depth?.bids[0]?.[0] ?? null, ask: depth?.asks[0]?.[0] ?? null };
  const caveat = reach ? ", in reach of this bus" : depth?.reach.length ? ". A line is full: choose your bus to see what it can reach" : "";
  setText(find("#quote"), period === fields.period.value ? `Best bid ${format.exactPrice(bid)}, best ask ${format.exactPrice(ask)}${caveat}.` : "\u00a0");
  showPreview(format);
}

// Sends a command, and says in `where` what came of it. Gives "accepted", "rejected", "unsent" or "unknown".
async function sendCommand(command, where, button, success, doubt) {
  button.disabled = true;
  tell(where, "Sending…");
  try {
    const answer = await askAccount("/command", command);
    const accepted = answer.type === "accepted";
    tell(where, accepted ? success : `Rejected: ${answer.detail}.`, !accepted);
    return accepted ? "accepted" : "rejected";
  } catch (error) {
    const unknown = !error.status || error.status === 504;
    tell(where, unknown ? doubt : error.message, true);
    return unknown ? "unknown" : "unsent";
  } finally {
    button.disabled = false;
    refreshNow();
  }
}

async function placeOrder(form, format) {
  let order;
  try {
    order = readOrder(form);
  } catch (error) {
    return tell(form, error.message, true);
  }
  // The same order keeps its id until it is answered, so sending it again cannot place it twice.
  const terms = JSON.stringify(order);
  if (unanswered?.terms !== terms) unanswered = { terms, id: newId() };
  const doubt = "No answer yet, so the order may still be placed. Sending it again unchanged is safe: it counts once.";
  const outcome = await sendCommand({ ...order, id: unanswered.id }, form, form.querySelector("button"), `Accepted: ${describeOrder(order, format)}.`, doubt);
  if (outcome === "accepted" || outcome === "rejected") unanswered = null;
  if (outcome === "accepted") form.elements.quantity.value = "";
}

function cancelOrder(button) {
  const command = { type: "cancel", id: newId(), order: button.dataset.order };
  return sendCommand(command, find("#orders"), button, "The order is cancelled.", "No answer yet, so the order may still be open.");
}
