// A participant's page: signs in, polls, and signs out. The token lives in this tab's storage alone.
"use strict";

const POLL_MS = 1000;
const PATIENCE_MS = 30e3;
const TOKEN = `token ${location.pathname}`;

const shown = { state: null, account: null, format: null, buses: [], networkVersion: 0 };
let token = sessionStorage.getItem(TOKEN);
const wakers = new Set();

// Throws an error with a `status` if the dashboard refused, and one without if no answer of its own came.
async function request(path, options = {}) {
  const response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  const content = await response.json();
  if (!response.ok) throw Object.assign(new Error(content.error), { status: response.status });
  return content;
}

async function askAccount(path, body) {
  const sentWith = token;
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  try {
    return await request(`account${path}`, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  } catch (error) {
    if (error.status === 401 && token && token === sentWith) setToken(null, error.message);
    throw error;
  }
}

function setToken(value, why = "") {
  token = value;
  shown.account = unanswered = null;
  if (token) sessionStorage.setItem(TOKEN, token);
  else sessionStorage.removeItem(TOKEN);
  find("#own").replaceChildren();
  find("#sign-in").reset();
  tell(find("#sign-in"), why, true);
  draw();
  refreshNow();
}

async function signIn(form) {
  const button = form.querySelector("button");
  button.disabled = true;
  try {
    const { name, password } = Object.fromEntries(new FormData(form));
    setToken((await askAccount("/sign-in", { name: name.trim(), password })).token);
  } catch (error) {
    form.elements.password.value = "";
    tell(form, error.status ? error.message : "The dashboard does not answer.", true);
  } finally {
    button.disabled = false;
  }
}

function signOut() {
  askAccount("/sign-out", {}).catch(() => {}); // if it is lost, the session times out
  setToken(null);
}

function openAccount() {
  find("#own").append(find("#account").content.cloneNode(true));
  const form = find("#ticket form");
  form.onsubmit = (event) => {
    event.preventDefault();
    placeOrder(form, shown.format);
  };
  form.oninput = draw;
  form.elements.period.onchange = refreshNow;
  find("#orders tbody").onclick = ({ target, detail }) => detail < 2 && "order" in target.dataset && cancelOrder(target); // a double click would hit the next row
  find("#bill select").onchange = draw;
  find("#sign-out").onclick = signOut;
}

function draw() {
  const { state, account, format } = shown;
  if (!state) return;
  showHealth(state.health, state);
  showHeader(state, format);
  showHalts(state, format);
  find("#no-sign-in").hidden = state.sign_in;
  find("#sign-in").hidden = !state.sign_in || Boolean(token);
  if (!account) return;
  if (!find("#who")) openAccount();
  for (const show of [showStanding, showOrders, showPositions, showDeals]) show(account, format);
  showBill(account, state.market, format);
  showTicket(state, shown.buses, format);
}

async function fetchMarket() {
  try {
    const state = await request(`state?${new URLSearchParams({ period: find("#ticket form")?.elements.period.value ?? "" })}`);
    if (state.network_version !== shown.networkVersion) Object.assign(shown, { buses: await request("buses"), networkVersion: state.network_version });
    Object.assign(shown, { state, format: new MarketFormat(state.market) });
  } catch {
    if (shown.state) shown.state.health = "lost";
    else showHealth("lost", null);
  }
}

async function fetchAccount() {
  const sentWith = token;
  if (!token) return;
  if (shown.state?.sign_in === false) return setToken(null);
  const account = await askAccount("").catch(() => shown.account && { ...shown.account, trouble: "The dashboard does not answer." });
  if (token === sentWith) shown.account = account; // a late answer may be the last person's
}

async function poll(fetchOnce) {
  for (;;) {
    let wake;
    const woken = new Promise((resume) => wakers.add((wake = resume)));
    try {
      await fetchOnce();
      draw();
    } catch (error) {
      reportError(error);
    }
    setTimeout(wake, POLL_MS);
    await woken;
    wakers.delete(wake);
  }
}

function refreshNow() {
  for (const wake of wakers) wake();
}

setTheme(new URLSearchParams(location.search).get("theme") !== "light");
find("#other-page").search = location.search;
find("#unencrypted").hidden = isSecureContext;
find("#sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(event.target);
};
// The back button can bring back a page as it was left, although its person has signed out since.
addEventListener("pageshow", () => token === sessionStorage.getItem(TOKEN) || setToken(sessionStorage.getItem(TOKEN)));
poll(fetchMarket);
poll(fetchAccount);
