// The network diagram, in two layers: the last auction's prices and flows, or the bids and asks in reach.
"use strict";

let drawnFeeder = "";

function priceColour(fraction) {
  const stops = COLOUR_SCALES.prices;
  const position = Math.min(0.9999, Math.max(0, fraction)) * (stops.length - 1);
  const [from, to] = stops.slice(Math.floor(position));
  return `color-mix(in srgb, ${to} ${(100 * (position % 1)).toFixed(1)}%, ${from})`;
}

// Fits the layout to the box, turned upright where the box is tall. `room` is the space that a bus has.
function fitPlaces(network, width, height, rem) {
  const upright = height > 1.1 * width;
  const places = network.places.map(([x, y]) => (upright ? [y, x] : [x, y]));
  const margin = (network.count > 150 ? 0.9 : network.buses.some((name) => name.length > 3) ? 3.8 : 2.6) * rem;
  const [across, down] = [width, height].map((size, side) => {
    const values = places.map((place) => place[side]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const step = Math.min((size - 2 * margin * (side === 0 && !network.schematic ? 2 : 1)) / (high - low || 1e-9), (network.schematic ? 7 : 16) * rem);
    return { step, at: (value) => size / 2 + (value - (low + high) / 2) * step };
  });
  const room = Math.min(across.step, down.step) * (network.schematic ? 1 : 0.75);
  const radius = Math.max(2.2, Math.min(1.15 * rem, (upright ? 0.33 : 0.28) * room));
  const shift = upright && network.schematic ? -rem : 0; // the prices are then to the right of their buses
  return { upright, room, radius, points: places.map(([x, y]) => [across.at(x) + shift, down.at(y)]) };
}

// A line's corners on the page, and where and which way its arrow points.
function route(network, fit, [a, b]) {
  const backwards = network.schematic && network.places[a][0] > network.places[b][0];
  const [from, to] = backwards ? [fit.points[b], fit.points[a]] : [fit.points[a], fit.points[b]];
  const bend = !network.schematic ? from : fit.upright ? [to[0], from[1]] : [from[0], to[1]];
  const length = ([start, end]) => Math.hypot(end[0] - start[0], end[1] - start[1]);
  const [start, end] = length([from, bend]) > length([bend, to]) ? [from, bend] : [bend, to];
  const angle = (Math.atan2(end[1] - start[1], end[0] - start[0]) * 180) / Math.PI + (backwards ? 180 : 0);
  // Laterals of one bus share their start, so the arrow keeps near the bend, which is the line's own.
  const back = end === bend ? Math.min(0.5, (0.7 * fit.room) / length([start, end])) : 0.5;
  return { corners: [from, bend, to], middle: end.map((at, side) => at + back * (start[side] - at)), angle };
}

// The flow on each drawn line, from its first bus to its second. Parallel lines are added up.
function lineFlows(network, flows) {
  const index = new Map(network.buses.map((bus, position) => [bus, position]));
  const sums = new Map();
  for (const flow of flows) {
    const [a, b] = [index.get(flow.from), index.get(flow.to)];
    const key = String(a < b ? [a, b] : [b, a]);
    const sum = sums.get(key) ?? { mw: 0, limit: 0, congested: false };
    sums.set(key, { mw: sum.mw + (a < b ? flow.mw : -flow.mw), limit: sum.limit + (flow.limit_mw ?? Infinity), congested: sum.congested || flow.congested });
  }
  return network.lines.map((line) => sums.get(String(line)));
}

function describeLine(network, line, flow, format) {
  const [from, to] = (flow?.mw < 0 ? [line[1], line[0]] : line).map((bus) => network.buses[bus]);
  if (!flow || flow.unmeasured) return `${from} – ${to}`;
  const power = (mw) => formatNumber(format.perMw * mw, usefulDecimals([Number((format.perMw * mw).toPrecision(3))]));
  const carried = power(Math.abs(flow.mw));
  const limit = Number.isFinite(flow.limit) ? power(flow.limit) : carried;
  return `${from} → ${to} (${carried}${limit === carried ? "" : ` of ${limit}`} ${format.powerUnit})`;
}

function lineShapes(network, fit, flows, rooms, format) {
  const { radius } = fit;
  const largest = Math.max(1e-9, ...flows.map((flow) => Math.abs(flow?.mw ?? 0)));
  const shapes = { ordinary: [], congested: [] };
  network.lines.forEach((line, index) => {
    const [flow, ways] = [flows[index], rooms[index]];
    const { corners, middle, angle } = route(network, fit, line);
    const kind = flow?.congested ? "congested" : "ordinary";
    const width = flow?.congested ? Math.max(3.5, 0.42 * radius) : 1 + 0.3 * radius * Math.sqrt(Math.abs(flow?.mw ?? 0) / largest);
    const title = svgElement("title", {}, [describeLine(network, line, flow, format), ...ways.map((way) => `room ${describeRoom(way, format)}`)].join("\n"));
    shapes[kind].push(svgElement("path", { class: `line ${kind}${ways.length ? " limited" : ""}`, d: `M${corners.join("L")}`, "stroke-width": width }, title));
    if (flow?.congested) shapes[kind].push(svgElement("circle", { class: "halo", cx: middle[0], cy: middle[1], r: Math.max(11, 0.9 * radius) }, title.cloneNode(true)));
    if (Math.abs(flow?.mw ?? 0) > 1e-6 && (flow.congested || radius > 7)) {
      const transform = `translate(${middle}) rotate(${flow.mw < 0 ? angle + 180 : angle}) scale(${flow.congested ? 1.4 * width : 2.2 + 0.75 * width})`;
      shapes[kind].push(svgElement("path", { class: `arrow ${kind}`, d: "M1,0L-0.8,1L-0.8,-1Z", transform }));
    }
  });
  return [...shapes.ordinary, ...shapes.congested];
}

// What to draw at each bus that has a price: as `liveBuses`, for an auction.
function auctionBuses(auction, format) {
  return new Map(auction?.prices.filter((each) => each.price !== null).map((each) => {
    const parts = ["energy", "congestion", "losses", "voltage"].filter((part) => each[part]).map((part) => `${part} ${format.price(each[part])}`);
    const price = `${each.indicative ? "~" : ""}${format.price(each.price)}`;
    const title = [`Bus ${each.bus}: ${price} ${format.priceUnit}`, ...(each.indicative ? ["indicative: nothing has traded at it"] : []), ...parts].join("\n");
    return [each.bus, { price: each.price, labels: [[price, each.indicative ? "indicative" : ""]], title, indicative: each.indicative }];
  }));
}

function busMark(network, fit, index, price, colourOf) {
  const [name, [x, y], radius] = [network.buses[index], fit.points[index], fit.radius];
  const attributes = { class: price?.indicative ? "bus indicative" : "bus", "data-bus": name, style: price ? `fill: ${colourOf(price.price)}` : "" };
  const title = svgElement("title", {}, price?.title ?? `Bus ${name}`);
  if (index > 0) return svgElement("circle", { ...attributes, cx: x, cy: y, r: radius }, title);
  const half = Math.max(radius, 5); // the reference bus is square
  return svgElement("rect", { ...attributes, x: x - half, y: y - half, width: 2 * half, height: 2 * half, rx: half / 4 }, title);
}

// For each bus, the side of it that its lines leave clearest, as a direction on the page.
function clearSides(network, fit) {
  const leaving = network.buses.map(() => []);
  for (const line of network.lines) {
    const { corners } = route(network, fit, line);
    for (const bus of line) {
      const [x, y] = fit.points[bus];
      const next = (corners[0] === fit.points[bus] ? corners : corners.toReversed()).find((at) => at[0] !== x || at[1] !== y);
      if (next) leaving[bus].push(Math.atan2(next[1] - y, next[0] - x));
    }
  }
  const sides = [[0, 1], [0, -1], [1, 0], [-1, 0], [-0.7, 0.7], [0.7, 0.7], [0.7, -0.7], [-0.7, -0.7]];
  return leaving.map((angles) => {
    const crowding = ([x, y]) => Math.max(0.5, ...angles.map((angle) => x * Math.cos(angle) + y * Math.sin(angle)));
    return sides.slice(fit.upright && network.schematic ? 2 : 0).reduce((best, side) => (crowding(side) < crowding(best) - 0.01 ? side : best));
  });
}

// Names and prices, where there is room for letters that can be read. Short names go inside their bus.
function busLabels(network, fit, prices) {
  const { radius, room } = fit;
  const inside = network.buses.every((name) => name.length <= 3);
  const texts = network.buses.map((name) => [
    ...(inside ? [] : [[name.length > 9 ? `${name.slice(0, 8)}…` : name, ""]]),
    ...(prices.get(name)?.labels ?? []),
  ]);
  const letters = Math.max(1, ...texts.flat().map(([text]) => text.length));
  const size = fit.upright && inside ? 1.1 * radius : Math.min(0.9 * radius, (1.65 * room) / letters);
  const label = (kind, x, y, height, text) => (height >= 7.5 ? svgElement("text", { class: kind, x, y, "font-size": height }, text) : null);
  return clearSides(network, fit).flatMap(([across, down], index) => {
    const [name, [x, y], lines] = [network.buses[index], fit.points[index], texts[index]];
    const left = x + across * (radius + 0.3 * size) + Math.sign(across) * 0.27 * size * letters;
    const top = y + down * (radius + 0.3 * size) + 0.55 * size * (Math.sign(down) * lines.length - lines.length + 1);
    return [
      inside ? label("bus-name", x, y, radius * (name.length < 3 ? 1.05 : 0.9), name) : null,
      ...lines.map(([text, kind], line) => label(`bus-label ${kind}`, left, top + 1.1 * size * line, size, text)),
    ];
  }).filter(Boolean);
}

function showFeederFooter(network, flows, range, format, live) {
  const congested = network.lines.flatMap((line, index) => (!live && flows[index]?.congested ? [describeLine(network, line, flows[index], format)] : []));
  const otherwise = live ? "At each bus: the best bid in reach, and below it the best ask" : flows.some(Boolean) ? "No line is congested" : "";
  const more = congested.length > 3 ? ` and ${congested.length - 3} more` : "";
  find("#congestion").classList.toggle("congested", congested.length > 0);
  setText(find("#congestion"), congested.length ? `Congested: ${congested.slice(0, 3).join(", ")}${more}` : otherwise);
  const [low, high] = (range ?? []).map((price) => format.price(price));
  const ramp = element("i", { style: `background: linear-gradient(to right, ${COLOUR_SCALES.prices})` });
  find("#legend").replaceChildren(...(!range ? [] : low === high ? [live ? format.priceUnit : `${low} ${format.priceUnit} at every bus`] : [low, ramp, `${high} ${format.priceUnit}`]));
}

function auctionCaption(state, auction, format) {
  if (!auction) return "no auction yet";
  const row = auction.periods.find((each) => each.period === auction.period);
  if ((row?.mean ?? null) === null) return `${auction.period ? `${format.period(auction.period)} has no` : "no"} price in auction ${auction.number}`;
  const why = auction.period === state.period || !row.congested || format.price(row.low) === format.price(row.high) ? "" : ", where congestion splits prices most";
  const source = row.indicative ? `auction ${auction.number} · ~ indicative, nothing traded` : row.volume > 0 ? `auction ${auction.number}` : "as last traded in an auction";
  return `${format.period(auction.period)}${why} · ${source}`;
}

// Left alone it shows bids and asks while a full line sets the buses apart, and before the first auction.
function showFeeder(state, network, auction, format, layer) {
  const { depth } = state;
  const live = layer ? layer === "live" : !auction || Boolean(depth?.reach.some(({ bid, ask }) => (bid ?? ask) !== null));
  for (const button of document.querySelectorAll("[data-layer]")) button.ariaPressed = String(live === (button.dataset.layer === "live"));
  const caption = !live ? auctionCaption(state, auction, format) : state.period ? format.period(state.period) : "";
  const rooms = live ? depth?.room ?? [] : state.auction_room;
  showRooms(rooms, format);
  setText(find("#feeder .empty"), network ? `${formatNumber(network.count, 0)} buses are too many to draw` : "Laying out the network");
  if (!setCard("feeder", network?.buses.length > 0, caption)) return;

  const prices = live ? liveBuses(network, depth, format) : auctionBuses(auction, format);
  const ways = lineRooms(network, rooms);
  // Between auctions a full line is drawn as a congested one, with its arrow the way that is full.
  const fullLine = ([way], index) => way?.left <= 0 ? { congested: true, mw: way.from === network.buses[network.lines[index][0]] ? 1 : -1, unmeasured: true } : undefined;
  const flows = live ? ways.map(fullLine) : lineFlows(network, auction?.flows ?? []);
  const values = [...prices.values()].map((each) => each.price);
  const range = values.length ? [Math.min(...values), Math.max(...values)] : null;
  showFeederFooter(network, flows, range, format, live); // first, since it may change the room that is left

  const svg = find("#feeder svg");
  const { clientWidth: width, clientHeight: height } = svg.parentNode;
  const key = JSON.stringify([network.version, live ? [...prices.values()] : auction?.version, rooms, width, height, format.priceDecimals]);
  if (key === drawnFeeder) return;
  drawnFeeder = key;
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const fit = fitPlaces(network, width, height, rem);
  const uniform = range && format.price(range[0]) === format.price(range[1]);
  const colourOf = (price) => priceColour(uniform ? 0.35 : (price - range[0]) / (range[1] - range[0]));
  const marks = network.buses.map((name, index) => busMark(network, fit, index, prices.get(name), colourOf));
  svg.replaceChildren(...lineShapes(network, fit, flows, ways, format), ...marks, ...busLabels(network, fit, prices));
}
