// The dashboard's plotly charts.
"use strict";

const drawnFigures = new Map();

// Drawing is the page's main cost, so a chart is left alone unless its figure, size or theme has changed.
function drawCard(id, data, layout) {
  const node = find(`#${id} .plot`);
  const size = { width: node.clientWidth, height: node.clientHeight };
  const key = JSON.stringify([data, layout, size, themeColour("card")]);
  if (drawnFigures.get(id) === key || !size.width || !size.height) return;
  drawnFigures.set(id, key);
  const margin = { l: 4, r: 8, t: 8, b: 4 };
  drawPlot(node, data, { ...size, margin, dragmode: false, showlegend: false, ...layout }, { displayModeBar: false, responsive: false });
}

function valueAxis(label, unit, decimals, more = {}) {
  return { title: { text: plainText(`${label} (${unit})`) }, hoverformat: `,.${decimals}f`, nticks: 7, ...more };
}

function priceAxis(format, more) {
  return valueAxis("Price", format.priceUnit, format.priceDecimals, more);
}

function periodAxis(periods) {
  return { type: "date", title: { text: `Delivery (${periods.zone})` }, tickformat: "%a<br>%H:%M", hoverformat: "%a %H:%M", tickangle: 0, nticks: 8 };
}

function band(x, low, high, colour, name, shape = "linear") {
  const edge = { x, mode: "lines", line: { width: 0, shape, color: colour }, hovertemplate: "%{y}" };
  return [
    { ...edge, y: low, name: `Lowest ${name}` },
    { ...edge, y: high, name: `Highest ${name}`, fill: "tonexty", fillcolor: `${colour}38` },
  ];
}

function showPrices(state, format) {
  const slices = state.slices.filter((slice) => slice.volume > 0);
  const trades = state.periods.find((row) => row.period === state.period)?.trades;
  const count = trades ? ` · ${formatNumber(trades, 0)} ${trades === 1 ? "trade" : "trades"}` : "";
  if (!setCard("prices", slices.length > 0, state.period ? format.period(state.period) + count : "")) return;
  const moments = slices.map((slice) => slice.time * 1000);
  const times = format.axis(moments);
  const x = moments.map(times.place);
  const span = moments.at(-1) - moments[0];
  const colour = themeColour("accent");
  const average = {
    x, y: slices.map((slice) => slice.turnover / slice.volume), name: "Average", hovertemplate: "%{y}",
    mode: slices.length < 40 ? "lines+markers" : "lines", line: { color: colour, width: 2 }, marker: { size: 5 },
  };
  const range = span < 4000 ? { range: [times.place(moments[0] - 3000), times.place(moments.at(-1) + 3000)] } : {};
  // Around a single price plotly would draw 1 either way, which is far too much for a price per kWh.
  const [low, high] = [Math.min(...slices.map((slice) => slice.low)), Math.max(...slices.map((slice) => slice.high))];
  const flat = low === high && low !== 0 ? { range: [low - Math.abs(low) / 10, low + Math.abs(low) / 10] } : {};
  drawCard("prices", [...band(x, slices.map((slice) => slice.low), slices.map((slice) => slice.high), colour, "price"), average], {
    hovermode: "x unified",
    xaxis: {
      type: "date", title: { text: `Market time (${times.zone})` }, nticks: 5, tickangle: 0, ...range,
      tickformat: span < 5 * 60e3 ? "%H:%M:%S" : span < 24 * HOUR ? "%H:%M" : "%a %H:%M", hoverformat: "%a %H:%M:%S",
    },
    yaxis: priceAxis(format, flat),
  });
}

function depthTrace(levels, name, colour, edge) {
  let total = 0;
  const points = [[levels[0][0], 0], ...levels.map(([price, quantity]) => [price, (total += quantity)]), [edge, total]];
  return {
    x: points.map(([price]) => price), y: points.map(([, sum]) => sum), mode: "lines", fill: "tozeroy",
    line: { color: colour, width: 2, shape: "hv" }, fillcolor: `${colour}30`, hovertemplate: `${name}: %{y} at %{x} or better<extra></extra>`,
  };
}

function showDepth({ depth, period, market }, format) {
  const [bid, ask] = [depth?.bids[0], depth?.asks[0]];
  if (!setCard("depth", Boolean(bid || ask), period ? format.period(period) : "")) return;
  const prices = [...depth.bids, ...depth.asks].map(([price]) => price);
  const [lowest, highest] = [Math.min(...prices), Math.max(...prices)];
  const margin = 0.08 * (highest - lowest || Math.abs(highest) || 1);
  const range = [lowest - margin, highest + margin];
  const crossed = bid && ask && bid[0] >= ask[0];
  const colour = themeColour("warn");
  const overlap = { type: "rect", yref: "paper", x0: ask?.[0], x1: bid?.[0], y0: 0, y1: 1, layer: "below", fillcolor: `${colour}18`, line: { color: colour, width: 1, dash: "dot" } };
  const halted = market.halted || market.halted_periods.includes(period);
  const text = halted ? "These orders wait for the halt to end" : depth.reach.length ? "These orders have no room on the lines between them" : "These orders cannot trade with each other now";
  const reason = { text, xref: "paper", yref: "paper", x: 0.5, y: 1, yanchor: "bottom", showarrow: false, font: { color: colour } };
  drawCard("depth", [
    bid && depthTrace(depth.bids, "Bids", themeColour("buy"), range[0]),
    ask && depthTrace(depth.asks, "Asks", themeColour("sell"), range[1]),
  ].filter(Boolean), {
    ...(crossed ? { shapes: [overlap], annotations: [reason], margin: { l: 4, r: 8, t: 22, b: 4 } } : {}),
    xaxis: priceAxis(format, { range, zeroline: false, tickangle: 0 }),
    yaxis: valueAxis("Cumulative", format.unit, format.quantityDecimals, { rangemode: "tozero" }),
  });
}

// Takes the diagram's place in a market without a network.
function showCurve({ periods: all }, auction, format) {
  const cleared = new Map(auction?.periods.map((row) => [row.period, row.mean]));
  const indicative = new Set(auction?.periods.filter((row) => row.indicative).map((row) => row.period));
  const auctionPrice = (wanted) => (row) => (indicative.has(row.period) === wanted ? cleared.get(row.period) ?? null : null);
  const active = (row) => (row.bid ?? row.ask ?? row.last ?? cleared.get(row.period) ?? null) !== null;
  const rows = all.slice(0, all.findLastIndex(active) + 1);
  if (!setCard("curve", rows.length > 0)) return;
  const moments = rows.map((row) => Date.parse(row.period));
  const periods = format.axis(moments);
  const trace = (name, pick, tone, more) => ({
    name, x: moments.map(periods.place), y: rows.map(pick), mode: "lines+markers", hovertemplate: "%{y}",
    line: { color: themeColour(tone), width: 2, shape: "hvh" }, marker: { size: 4 }, ...more,
  });
  const dots = (symbol) => ({ mode: "markers", marker: { symbol, size: rows.length > 60 ? 5 : 9 } });
  drawCard("curve", [
    trace("Best bid", (row) => row.bid, "buy"),
    trace("Best ask", (row) => row.ask, "sell"),
    trace("Last trade", (row) => row.last, "accent", dots("circle")),
    trace("Last auction", auctionPrice(false), "warn", dots("diamond")),
    indicative.size > 0 && trace("Indicative", auctionPrice(true), "warn", dots("diamond-open")),
  ].filter(Boolean), { showlegend: true, hovermode: "x unified", xaxis: periodAxis(periods), yaxis: priceAxis(format) });
}

function showAuctionFigures(auction, failed, format) {
  const warning = failed ? `Auction ${failed.number} failed: ${failed.detail}` : auction?.detail ? `This auction's report: ${auction.detail}` : "";
  find("#auction-warning").hidden = !warning;
  setText(find("#auction-warning"), warning);
  const money = (value) => formatNumber(value, Math.abs(value) >= 1000 ? 0 : 2);
  const figures = !auction ? [] : [
    ["Cleared", format.total(auction.periods.reduce((sum, row) => sum + row.volume, 0)), format.unit],
    ["Welfare", money(auction.welfare), format.currency],
    ["Premium", money(auction.premium), format.currency],
    auction.status === "optimal" ? ["Result", "Optimal"] : ["Out of time", `${formatNumber(100 * auction.gap, 2)}%`, "gap"],
  ];
  find("#auction-figures").replaceChildren(...figures.map((parts) => element("div", { class: "headline" }, ...headlineParts(...parts))));
}

function showAuction(state, auction, format) {
  showAuctionFigures(auction, state.failed_auction, format);
  const rows = auction?.periods.filter((row) => !Number.isNaN(Date.parse(row.period))) ?? [];
  const caption = auction ? `No. ${auction.number}${auction.time ? ` · ${format.period(auction.time)}` : ""}` : "";
  const traded = rows.some((row) => row.volume > 0);
  setText(find("#auction .empty"), !auction ? "No auction has cleared yet" : traded ? "No prices were published" : "Nothing traded in this auction");
  if (!setCard("auction", rows.some((row) => row.mean !== null), caption)) return;
  const moments = rows.map((row) => Date.parse(row.period));
  const periods = format.axis(moments);
  const x = moments.map(periods.place);
  const column = (name) => rows.map((row) => row[name]);
  const [colour, length] = [themeColour("warn"), state.market.period_minutes * 60e3];
  const split = rows.some((row) => format.price(row.low) !== format.price(row.high));
  const bars = { type: "bar", x, hovertemplate: "%{y}", showlegend: false };
  const spreads = {
    ...bars, name: "Range", base: column("low"), y: rows.map((row) => row.high - row.low), width: length, showlegend: true,
    marker: { color: `${colour}48`, line: { width: 0 } }, customdata: rows.map((row) => `${format.price(row.low)} to ${format.price(row.high)}`),
    hovertemplate: "%{customdata}",
  };
  const volumes = { ...bars, name: "Volume", y: column("volume"), yaxis: "y2", width: 0.8 * length, marker: { color: themeColour("accent"), line: { width: 0 } } };
  const congested = x.filter((_, index) => rows[index].congested);
  const marks = {
    name: "Congested", x: congested, y: congested.map(() => 0), yaxis: "y2", mode: "markers", cliponaxis: false,
    marker: { color: themeColour("sell"), symbol: "diamond", size: rows.length > 40 ? 5 : 9 }, hovertemplate: "yes",
  };
  const means = (indicative) => rows.map((row) => (row.indicative === indicative ? row.mean : null));
  const price = { x, mode: "lines+markers", marker: { size: 4 }, line: { color: colour, width: 2, shape: "hvh" }, hovertemplate: "%{y}" };
  const indicative = rows.some((row) => row.indicative) && {
    ...price, y: means(true), name: "Indicative", marker: { size: rows.length > 40 ? 4 : 7, symbol: "circle-open" },
    line: { color: themeColour("soft"), width: 1, shape: "hvh", dash: "dot" }, hovertemplate: "%{y}, nothing has traded at it",
  };
  drawCard("auction", [
    split && spreads,
    { ...price, y: means(false), name: split ? "Mean" : "Price" },
    indicative,
    volumes,
    congested.length > 0 && marks,
  ].filter(Boolean), {
    showlegend: split || congested.length > 0 || Boolean(indicative),
    barmode: "overlay",
    hovermode: "x unified",
    hoversubplots: "axis",
    xaxis: { ...periodAxis(periods), anchor: "y2", nticks: 6 },
    yaxis: priceAxis(format, { domain: [0.32, 1] }),
    yaxis2: { title: { text: plainText(format.unit) }, hoverformat: `,.${format.quantityDecimals}f`, domain: [0, 0.24], nticks: 3, rangemode: "tozero" },
  });
}
