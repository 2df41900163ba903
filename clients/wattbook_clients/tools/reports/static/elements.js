// Building blocks for reports and the dashboard. Text goes in as text nodes, never as markup.
"use strict";

function element(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null));
  return node;
}

const numberFormats = new Map();

function formatNumber(value, decimals) {
  if (value === null || value === undefined) return "–";
  if (!numberFormats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    numberFormats.set(decimals, new Intl.NumberFormat("en-GB", digits));
  }
  return numberFormats.get(decimals).format(Number(value.toFixed(decimals)) + 0); // + 0 turns -0 into 0
}

// The fewest decimals, up to `most`, that show all these numbers in full.
function decimalsFor(values, most) {
  const fits = (decimals) => values.every((value) => Number(value.toFixed(decimals)) === Number(value.toFixed(most)));
  let decimals = 0;
  while (decimals < most && !fits(decimals)) decimals += 1;
  return decimals;
}

// Enough decimals for about five digits of the largest number, and never fewer than cents need.
function usefulDecimals(values) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return decimalsFor(values, largest >= 100 ? 2 : largest >= 10 ? 3 : largest >= 0.01 ? 4 : 7);
}

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
}
