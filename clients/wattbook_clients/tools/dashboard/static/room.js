// Trading between auctions: the room that limited lines have left, and the orders that each bus can reach.
"use strict";

// Each way that a limited line can be crossed. Below zero, the line is overloaded.
function directions(room) {
  return [
    { from: room.from, to: room.to, left: room.forward, limit: room.forward_limit },
    { from: room.to, to: room.from, left: room.backward, limit: room.backward_limit },
  ].filter((way) => way.left !== null).sort((a, b) => a.left - b.left);
}

// For each drawn line its limited directions, the tightest first.
function lineRooms(network, rooms) {
  const byEnds = new Map(rooms.map((room) => [JSON.stringify([room.from, room.to].sort()), directions(room)]));
  return network.lines.map((line) => byEnds.get(JSON.stringify(line.map((bus) => network.buses[bus]).sort())) ?? []);
}

function describeRoom({ from, to, left }, format) {
  const amount = `${format.quantity(Math.abs(left))} ${format.unit}`;
  return `${from} → ${to}: ${left > 0 ? amount : left < 0 ? `overloaded by ${amount}` : "full"}`;
}

function showRooms(rooms, format) {
  const lines = rooms.map(directions).filter((ways) => ways.length).sort(([a], [b]) => a.left - b.left);
  const box = find("#room");
  box.hidden = !lines.length;
  const list = box.querySelector("ul");
  while (list.children.length > lines.length) list.lastChild.remove();
  lines.forEach((ways, index) => {
    const item = list.children[index] ?? list.appendChild(element("li"));
    setText(item, ways.map((way) => describeRoom(way, format)).join(" · "));
    item.classList.toggle("full", ways[0].left <= 0);
  });
}

// While no line is full the market lists no bus, since all of them reach the best of the book.
function quotesByBus(network, depth) {
  if (depth?.reach.length) return new Map(depth.reach.map((each) => [each.bus, each]));
  const best = { bid: depth?.bids[0]?.[0] ?? null, ask: depth?.asks[0]?.[0] ?? null };
  return new Map(network.buses.map((bus) => [bus, best]));
}

// What to draw at each bus that reaches an order: the price that colours it, its labels, and its hover text.
function liveBuses(network, depth, format) {
  const quoted = [...quotesByBus(network, depth)].filter(([, { bid, ask }]) => (bid ?? ask) !== null);
  return new Map(quoted.map(([bus, { bid, ask }]) => [bus, {
    price: ((bid ?? ask) + (ask ?? bid)) / 2,
    labels: [[format.price(bid), "bid"], [format.price(ask), "ask"]],
    title: `Bus ${bus}, ${format.priceUnit}\nbest bid in reach ${format.price(bid)}\nbest ask in reach ${format.price(ask)}`,
  }]));
}
