"""Units and time zones as headers name them: `Load (kW)`, `price_eur_per_kwh`, `MTU (CET/CEST)`."""

import re
from functools import cache
from typing import Literal, NamedTuple
from zoneinfo import available_timezones

Dimension = Literal["power", "energy", "reactive", "price"]


class Measure(NamedTuple):
    dimension: Dimension
    scale: float
    """Turns a value into MW, MWh, Mvar or a price per MWh."""
    text: str


_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_CODES = "eur|euros?|gbp|usd|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|cny|aud|cad|kr|zł|kč"
_SMALL_MONEY = "ct|cts|cents?|eurocents?|c|p|pence|[øöo]re|snt|rp"
_SIGNS = "[€£$¥元¢]"
_BEFORE, _AFTER = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_MONEY = rf"(?:{_BEFORE}(?:{_CODES}|{_SMALL_MONEY})|{_SIGNS})"
_PER = rf"(?:/|{_BEFORE}(?:per|pro|par|por|je))"
_PRICE = re.compile(
    rf"(?:{_MONEY}[ _]*{_PER}?|{_PER})[ _]*(?P<prefix>[kmg]?)wh[er]?{_AFTER}(?![²2^])", re.IGNORECASE
)
_PREFIXED = re.compile(rf"(?P<prefix>[kmg])(?P<base>wh|w|varh?|vah?){_AFTER}(?![²^])", re.IGNORECASE)
_BARE = re.compile(
    rf"{_BEFORE}(?P<prefix>)(?P<base>wh|watts?|varh?|(?:w|va)(?!\s+[^\W\d_]{{3}})){_AFTER}", re.IGNORECASE
)
_SPELLED = re.compile(
    rf"{_BEFORE}(?:(?P<prefix>kilo|mega|k|m(?=w))[ _-]?)?(?:w|watts?)"
    rf"(?P<hours>[ _.·*-]?(?:h|hrs?|hours?|stunden?|uur|heures?|horas?))?{_AFTER}",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"(?:(?<![^\W_])[x\u00d7] ?(10{1,6})|(?<=[(\[])(0[.,]0{0,5}1)) ?$")
"""As in `x1000 kWh` and `(0.1 kWh)`. A plain `(10 kW)` may be a plant's size."""
_CURRENCY = re.compile(rf"{_BEFORE}(?:{_CODES}){_AFTER}|{_SIGNS}|\((?:{_SMALL_MONEY})\)", re.IGNORECASE)
_ZONES = {
    "Europe/Brussels": "CET|CEST|MEZ|MESZ",
    "Europe/Helsinki": "EET|EEST",
    "Europe/Lisbon": "WET",
    "Europe/London": "BST",
    "UTC": "UTC|GMT",
    # In small letters, "est" is a word.
    "America/New_York": "(?-i:E[SDP]T)",
    "America/Chicago": "(?-i:C[DP]T)",
    "America/Los_Angeles": "(?-i:P[SDP]T)",
    "Australia/Sydney": "AEDT",
    "Australia/Brisbane": "AEST",
}


def spaced(text: str) -> str:
    """`SpotPriceEUR` as `Spot Price EUR`. Units such as kWh stay whole."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z]|k(?:W|V))", " ", text[:300])


def split_measure(text: str) -> tuple[str, Measure | None]:
    """The text without its unit or currency, and the unit."""
    text = re.sub(r"(?i)(?<=w)h ?/ ?h(?![a-z])", "", _SPELLED.sub(_symbol, spaced(text)))  # kWh/h is kW
    found = _PRICE.search(text) or _PREFIXED.search(text) or _BARE.search(text)
    if not found:
        return _CURRENCY.sub(" ", text), None
    rest = re.sub(r"(?i)(?<![a-z])(in|en|em|w)[ _]+$", "", text[: found.start()]) + " " + text[found.end() :]
    scale = _PREFIXES[found["prefix"].lower()]
    if found.re is _PRICE:
        return _CURRENCY.sub(" ", rest), Measure("price", 1 / scale, found[0].replace("_", " ").strip())
    unit = found[0]
    if factor := _FACTOR.search(text[: found.start()]):
        scale *= float((factor[1] or factor[2]).replace(",", "."))
        rest, unit = rest.replace(factor[0], " ", 1), factor[0] + unit
    base = found["base"].lower()
    dimension: Dimension = "reactive" if base.startswith("var") else "energy" if "h" in base else "power"
    return _CURRENCY.sub(" ", rest), Measure(dimension, scale, unit)


def _symbol(found: re.Match[str]) -> str:
    """`k Wh`, `kW·h` and `kilowatt hours` are kWh. Read by their parts, they would be Wh, kW and nothing."""
    if found[0].lower() in ("w", "watt", "watts", "wh", "kw", "kwh", "mw", "mwh"):
        return found[0]
    prefix = (found["prefix"] or "")[:1].lower().replace("m", "M")
    return prefix + ("Wh" if found["hours"] else "W")


def unit_alone(text: str) -> Measure | None:
    """The unit, if the text holds nothing else."""
    rest, measure = split_measure(text)
    return None if any(map(str.isalnum, rest)) else measure


def names_money(text: str) -> bool:
    return _CURRENCY.search(spaced(text)) is not None


def is_small_money(measure: Measure) -> bool:
    return re.match(rf"(?:{_SMALL_MONEY}){_AFTER}", measure.text, re.IGNORECASE) is not None


def per_mwh(unit: str) -> float:
    """How many of a market's unit make one MWh."""
    return 1000.0 if unit == "kWh" else 1.0


def split_zone(text: str) -> tuple[str, str | None]:
    """The text without its time zone, and the zone's name. CET is taken to keep summer time."""
    text = spaced(text)
    if (found := re.search(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", text)) and found[0] in _known_zones():
        return text.replace(found[0], ""), found[0]
    if found := re.search(r"(?i)(?:UTC|GMT) ?([+-])(0?\d|1[0-2])(?::?00)?(?![\d:])", text):
        # These zones are named with the opposite sign.
        return text.replace(found[0], ""), f"Etc/GMT{'-' if found[1] == '+' else '+'}{int(found[2])}"
    for zone, names in _ZONES.items():
        rest, count = re.subn(rf"(?i){_BEFORE}(?:{names}){_AFTER}", "", text)
        if count:
            return rest, zone
    return text, None


_known_zones = cache(available_timezones)
