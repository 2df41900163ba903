// Times, prices and quantities as this market writes them.
"use strict";

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const HOUR = 3600e3;

class MarketFormat {
  constructor({ timezone, unit, tick, lot, currency }) {
    this.timezone = timezone;
    this.unit = unit;
    this.currency = currency;
    this.priceUnit = `${currency} per ${unit}`.trim();
    [this.powerUnit, this.perMw] = unit === "kWh" ? ["kW", 1000] : ["MW", 1];
    this.mostPriceDecimals = decimalsFor([tick / 2], 10); // a midpoint may fall on half a tick
    this.quantityDecimals = decimalsFor([lot], 9);
    this.priceDecimals = 2;
    this.offsets = new Map();
    try {
      this.zone = new Intl.DateTimeFormat("en-GB", { timeZone: timezone, timeZoneName: "longOffset" });
    } catch {
      this.timezone = "UTC"; // a zone that this browser does not know
    }
  }

  // Keeps the columns steady: about five digits of a typical price, and no more than the tick has.
  fitPrices(prices) {
    const sizes = prices.map(Math.abs).sort((a, b) => a - b);
    const typical = sizes[sizes.length >> 1];
    if (typical) this.priceDecimals = Math.min(this.mostPriceDecimals, typical >= 5 ? 2 : typical >= 0.02 ? 4 : 6);
  }

  price(value) {
    return formatNumber(value, this.priceDecimals);
  }

  // In full, as someone's own order or trade must be shown.
  exactPrice(value) {
    return formatNumber(value, value === null ? 0 : Math.max(2, decimalsFor([value], this.mostPriceDecimals)));
  }

  quantity(value) {
    return formatNumber(value, this.quantityDecimals);
  }

  total(value) {
    return formatNumber(value, value >= 1000 ? 0 : Math.min(this.quantityDecimals, value >= 10 ? 1 : 2));
  }

  // Milliseconds that the market's clocks are ahead of UTC at this moment.
  offset(moment) {
    const quarter = Math.floor(moment / (HOUR / 4));
    if (!this.offsets.has(quarter)) {
      if (this.offsets.size > 5000) this.offsets.clear();
      const [, sign, hours, minutes] = /GMT([+-])(\d\d):(\d\d)/.exec(this.zone?.format(moment) ?? "") ?? [];
      this.offsets.set(quarter, sign ? (sign === "-" ? -1 : 1) * (hours * 60 + Number(minutes)) * 60e3 : 0);
    }
    return this.offsets.get(quarter);
  }

  local(moment) {
    return new Date(moment + this.offset(moment));
  }

  time(text) {
    const moment = Date.parse(text);
    return Number.isNaN(moment) ? "–" : this.local(moment).toISOString().slice(11, 19);
  }

  date(text) {
    const local = this.local(Date.parse(text));
    return `${WEEKDAYS[local.getUTCDay()]} ${local.getUTCDate()} ${MONTHS[local.getUTCMonth()]} ${local.getUTCFullYear()}`;
  }

  // "Tue 18:00". The hour that a clock change repeats is "02:00 A" and then "02:00 B".
  period(text) {
    const moment = Date.parse(text);
    if (Number.isNaN(moment)) return String(text);
    const [before, now, after] = [-HOUR, 0, HOUR].map((shift) => this.offset(moment + shift));
    const repeat = now - after === HOUR ? " A" : before - now === HOUR ? " B" : "";
    return `${WEEKDAYS[this.local(moment).getUTCDay()]} ${this.time(text).slice(0, 5)}${repeat}`;
  }

  // "Tue 22 Dec 18:00", where the weekday alone would not do.
  delivery(text) {
    return this.period(text).replace(/^\S+/, this.date(text).replace(/ \d+$/, ""));
  }

  // Positions on a chart's time axis, all at the first one's offset so that the line never folds back.
  axis(moments) {
    const offset = this.offset(moments[0]);
    const steady = offset === this.offset(moments.at(-1));
    const zone = steady ? this.timezone : `UTC${offset < 0 ? "-" : "+"}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
    return { zone: plainText(zone), place: (moment) => new Date(moment + offset).toISOString().slice(0, 23) };
  }
}

function formatDuration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}
