// Polls the dashboard's process and draws what it answers. One request at a time: nothing can pile up.
"use strict";

const POLL_MS = 500;
const PATIENCE_MS = 4000;
const CHARTS_MS = 950;

const shown = { state: null, auction: null, network: null, format: null, settings: "", chartsDue: 0 };
let chosenPeriod = "";
let chosenLayer = ""; // of the diagram: "live" or "auction"
let wake = () => {};
let hurry = false;
let networkAskedFor = 0;

async function ask(path, period = "", patience = PATIENCE_MS) {
  const response = await fetch(`api/${path}?${new URLSearchParams({ period })}`, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

async function fetchState() {
  const asked = chosenPeriod;
  const state = await ask("state", asked);
  if (!state.pinned && state.open_periods && asked === chosenPeriod) chosenPeriod = ""; // its gate has closed
  const version = `${state.auction_version} ${state.auction_period}`;
  if (!state.auction_version) shown.auction = null;
  else if (shown.auction?.version !== version) {
    const auction = await ask("auction", state.auction_period ?? "");
    shown.auction = auction && { ...auction, version };
  }
  if (state.network_version !== networkAskedFor) fetchNetwork(state.network_version);
  // On a fast clock the last heartbeat is minutes behind the last trade.
  if (Date.parse(state.tape[0]?.time) > Date.parse(state.market.time)) state.market.time = state.tape[0].time;
  shown.state = state;
}

// Not waited for: laying out a large network takes a moment, and the rest of the page goes on meanwhile.
async function fetchNetwork(version) {
  networkAskedFor = version;
  shown.network = null;
  try {
    const network = version ? await ask("network", "", 60e3) : null;
    if (version === networkAskedFor) shown.network = network && { ...network, version };
    refreshNow();
  } catch {
    networkAskedFor = 0; // the next poll asks again
  }
}

function marketFormat({ market, periods }) {
  const settings = String([market.timezone, market.unit, market.tick, market.lot, market.currency]);
  if (settings !== shown.settings) Object.assign(shown, { settings, format: new MarketFormat(market) });
  const prices = [...periods.map((row) => row.last ?? row.bid ?? row.ask), ...(shown.auction?.periods ?? []).map((row) => row.mean)];
  shown.format.fitPrices(prices.filter((price) => price !== null));
  return shown.format;
}

function draw(atOnce) {
  const { state, auction, network } = shown;
  const format = marketFormat(state);
  showHealth(state.health, state);
  Object.assign(find("#other-page"), { hidden: !state.sign_in, search: location.search });
  for (const show of [showHeader, showHalts, showTiles, showPeriods, showTouch, showTape]) show(state, format);
  if (!atOnce && performance.now() < shown.chartsDue && state.period === shown.chartedPeriod) return;

  const started = performance.now();
  find("#feeder").hidden = !state.network_version;
  find("#curve").hidden = Boolean(state.network_version);
  if (state.network_version) showFeeder(state, network, auction, format, chosenLayer);
  else showCurve(state, auction, format);
  showAuction(state, auction, format);
  showPrices(state, format);
  showDepth(state, format);
  // A slow machine draws less often, and so keeps most of its time for the person using it.
  shown.chartsDue = started + Math.min(5000, Math.max(CHARTS_MS, 4 * (performance.now() - started)));
  shown.chartedPeriod = state.period;
}

async function poll() {
  for (let misses = 0; ;) {
    const atOnce = hurry;
    hurry = false;
    misses = await fetchState().then(() => 0, () => misses + 1);
    try {
      if (shown.state && misses > 1) shown.state.health = "lost";
      if (shown.state) draw(atOnce); // even the last figures: a banner or a resize changes their room
      else if (misses > 1) showHealth("lost", null);
    } catch (error) {
      reportError(error); // one odd snapshot must not stop a page that nobody is there to reload
    }
    await new Promise((resume) => {
      wake = resume;
      setTimeout(resume, hurry ? 0 : POLL_MS);
    });
  }
}

function refreshNow() {
  hurry = true;
  wake();
}

function choosePeriod(period) {
  if (period === undefined) return;
  chosenPeriod = period;
  refreshNow();
}

function enlargeFeeder(enlarged) {
  find("#feeder").classList.toggle("enlarged", enlarged);
  setText(find("#enlarge"), enlarged ? "Close" : "Enlarge");
  refreshNow();
}

function listen() {
  find("#periods tbody").onclick = (event) => choosePeriod(event.target.closest("tr")?.dataset.period);
  find("#periods tbody").onkeydown = (event) => event.key === "Enter" && choosePeriod(event.target.dataset.period);
  find("#follow").onclick = () => choosePeriod("");
  for (const button of document.querySelectorAll("[data-layer]")) {
    button.onclick = () => {
      chosenLayer = button.dataset.layer;
      refreshNow();
    };
  }
  find("#enlarge").onclick = () => enlargeFeeder(!find("#feeder").classList.contains("enlarged"));
  find("#theme").onclick = () => {
    const dark = document.documentElement.dataset.theme !== "dark";
    setTheme(dark);
    history.replaceState(null, "", `?theme=${dark ? "dark" : "light"}`);
    refreshNow();
  };
  addEventListener("keydown", (event) => event.key === "Escape" && enlargeFeeder(false));
  addEventListener("resize", refreshNow);
  document.addEventListener("visibilitychange", refreshNow);
}

setTheme(new URLSearchParams(location.search).get("theme") !== "light");
listen();
poll();
