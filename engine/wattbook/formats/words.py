"""Names and keywords as people type them."""

import unicodedata
from collections.abc import Iterable

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "\uff1d", "\uff0b", "\uff0d", "\uff20")
"""A spreadsheet runs a cell that begins with one of these."""


def key(text: str) -> str:
    """What is left of a column name or keyword without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def looks_like_formula(text: str) -> bool:
    """Leading apostrophes are looked past, so that adding one and taking it off again loses nothing."""
    return text.lstrip("' ").startswith(FORMULA_STARTS)


def clean_text(cell: str) -> str:
    """A cell's text: trimmed, accents composed, and without the apostrophe that guards a formula."""
    text = unicodedata.normalize("NFC", cell.strip().strip("\0\ufeff\u200b").strip())
    return text[1:] if text.startswith("'") and looks_like_formula(text) else text


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word that this one is probably a misspelling of."""
    from difflib import get_close_matches

    by_key = {key(name): name for name in known}
    matches = get_close_matches(key(word)[:100], by_key, 1, likeness)
    return by_key[matches[0]] if matches else None
