// The network diagram: buses coloured by price, and lines as wide as their flow.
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
  const margin = (network.count > 150 ? 0.9 : 2) * rem;
  const [across, down] = [width, height].map((size, side) => {
    const values = places.map((place) => place[side]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const step = Math.min((size - 2 * margin) / (high - low || 1e-9), (network.schematic ? 7 : 16) * rem);
    return { step, at: (value) => size / 2 + (value - (low + high) / 2) * step };
  });
  const room = Math.min(across.step, down.step) * (network.schematic ? 1 : 0.75);
  return { upright, room, points: places.map(([x, y]) => [across.at(x), down.at(y)]) };
}

// A line's path from its first bus to its second, and where and which way its arrow points.
function route(network, fit, [a, b]) {
  const backwards = network.schematic && network.places[a][0] > network.places[b][0];
  const [from, to] = backwards ? [fit.points[b], fit.points[a]] : [fit.points[a], fit.points[b]];
  const bend = !network.schematic ? from : fit.upright ? [to[0], from[1]] : [from[0], to[1]];
  const angle = (Math.atan2(to[1] - bend[1], to[0] - bend[0]) * 180) / Math.PI + (backwards ? 180 : 0);
  return { path: `M${from}L${bend}L${to}`, middle: [(bend[0] + to[0]) / 2, (bend[1] + to[1]) / 2], angle };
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

function describeLine(network, line, flow) {
  const [from, to] = (flow?.mw < 0 ? [line[1], line[0]] : line).map((bus) => network.buses[bus]);
  if (!flow) return `${from} – ${to}`;
  const megawatts = (value) => formatNumber(value, usefulDecimals([Number(value.toPrecision(3))]));
  const limit = Number.isFinite(flow.limit) ? ` of ${megawatts(flow.limit)}` : "";
  return `${from} → ${to}, ${megawatts(Math.abs(flow.mw))}${limit} MW`;
}

function lineShapes(network, fit, flows, radius) {
  const largest = Math.max(1e-9, ...flows.map((flow) => Math.abs(flow?.mw ?? 0)));
  const shapes = { ordinary: [], congested: [] };
  network.lines.forEach((line, index) => {
    const flow = flows[index];
    const { path, middle, angle } = route(network, fit, line);
    const kind = flow?.congested ? "congested" : "ordinary";
    const width = flow?.congested ? Math.max(3.5, 0.42 * radius) : 1 + 0.3 * radius * Math.sqrt(Math.abs(flow?.mw ?? 0) / largest);
    const title = svgElement("title", {}, describeLine(network, line, flow));
    shapes[kind].push(svgElement("path", { class: `line ${kind}`, d: path, "stroke-width": width }, title));
    if (flow?.congested) shapes[kind].push(svgElement("circle", { class: "halo", cx: middle[0], cy: middle[1], r: Math.max(11, 1.05 * radius) }, title.cloneNode(true)));
    if (Math.abs(flow?.mw ?? 0) > 1e-6 && (flow.congested || radius > 7)) {
      const transform = `translate(${middle}) rotate(${flow.mw < 0 ? angle + 180 : angle}) scale(${flow.congested ? 1.7 * width : 2.2 + 0.75 * width})`;
      shapes[kind].push(svgElement("path", { class: `arrow ${kind}`, d: "M1,0L-0.8,1L-0.8,-1Z", transform }));
    }
  });
  return [...shapes.ordinary, ...shapes.congested];
}

function describeBus(name, price, format) {
  if (!price) return `Bus ${name}`;
  const parts = ["energy", "congestion", "losses", "voltage"].filter((part) => price[part]);
  return [`Bus ${name}: ${format.price(price.price)} ${format.priceUnit}`, ...parts.map((part) => `${part} ${format.price(price[part])}`)].join("\n");
}

function busShapes(network, fit, prices, colourOf, radius, format) {
  const letters = Math.max(...network.buses.map((name) => name.length));
  const inside = letters <= 3;
  const priceSize = Math.min(0.9 * radius, (1.75 * fit.room) / (1 + format.price(Math.max(0, ...[...prices.values()].map((each) => Math.abs(each.price)))).length));
  const label = (kind, x, y, size, text) => (size >= 7.5 ? [svgElement("text", { class: kind, x, y, "font-size": size }, text)] : []);
  const marks = [];
  const labels = network.buses.flatMap((name, index) => {
    const [x, y] = fit.points[index];
    const price = prices.get(name);
    const attributes = { class: "bus", "data-bus": name, style: price ? `fill: ${colourOf(price.price)}` : "" };
    const title = svgElement("title", {}, describeBus(name, price, format));
    const side = Math.max(radius, 5);
    marks.push(index === 0 // the reference bus is square
      ? svgElement("rect", { ...attributes, x: x - side, y: y - side, width: 2 * side, height: 2 * side, rx: side / 4 }, title)
      : svgElement("circle", { ...attributes, cx: x, cy: y, r: radius }, title));
    const most = Math.max(4, Math.floor(fit.room / (0.5 * radius)));
    return [
      ...(inside ? label("bus-name", x, y, radius * (letters < 3 ? 1 : 0.85), name)
        : label("bus-name beside", x, y - 1.6 * radius, 0.8 * radius, name.length > most ? `${name.slice(0, most - 1)}…` : name)),
      ...(price ? label("bus-price", x, y + radius + 0.85 * priceSize, priceSize, format.price(price.price)) : []),
    ];
  });
  return [...marks, ...labels];
}

function showFeederFooter(network, flows, range, format) {
  const congested = network.lines.flatMap((line, index) => (flows[index]?.congested ? [describeLine(network, line, flows[index])] : []));
  const more = congested.length > 3 ? ` and ${congested.length - 3} more` : "";
  find("#congestion").classList.toggle("congested", congested.length > 0);
  setText(find("#congestion"), congested.length ? `Congested: ${congested.slice(0, 3).join(" · ")}${more}` : range ? "No line is congested" : "");
  const [low, high] = (range ?? []).map((price) => format.price(price));
  const ramp = element("i", { style: `background: linear-gradient(to right, ${COLOUR_SCALES.prices})` });
  find("#legend").replaceChildren(...(!range ? [] : low === high ? [`${low} ${format.priceUnit} at every bus`] : [low, ramp, `${high} ${format.priceUnit}`]));
}

function showFeeder(state, network, auction, format) {
  const prices = new Map(auction?.prices.filter((each) => each.price !== null).map((each) => [each.bus, each]));
  const why = auction?.period === state.period || !auction?.flows.some((flow) => flow.congested) ? "" : ", the most congested period";
  const caption = !auction ? "no auction yet" : prices.size ? `${format.period(auction.period)}${why} · auction ${auction.number}`
    : `${auction.period ? `${format.period(auction.period)} has no` : "no"} price in auction ${auction.number}`;
  setText(find("#feeder .empty"), network ? `${formatNumber(network.count, 0)} buses are too many to draw` : "Laying out the network");
  if (!setCard("feeder", network?.buses.length > 0, caption)) return;

  const flows = lineFlows(network, auction?.flows ?? []);
  const values = [...prices.values()].map((each) => each.price);
  const range = values.length ? [Math.min(...values), Math.max(...values)] : null;
  showFeederFooter(network, flows, range, format); // first, since it may change the room that is left

  const svg = find("#feeder svg");
  const { clientWidth: width, clientHeight: height } = svg.parentNode;
  const key = String([network.version, auction?.version, width, height, format.priceDecimals]);
  if (key === drawnFeeder) return;
  drawnFeeder = key;
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const fit = fitPlaces(network, width, height, rem);
  const radius = Math.max(2.2, Math.min(1.15 * rem, 0.28 * fit.room));
  const uniform = range && format.price(range[0]) === format.price(range[1]);
  const colourOf = (price) => priceColour(uniform ? 0.35 : (price - range[0]) / (range[1] - range[0]));
  svg.replaceChildren(...lineShapes(network, fit, flows, radius), ...busShapes(network, fit, prices, colourOf, radius, format));
}
