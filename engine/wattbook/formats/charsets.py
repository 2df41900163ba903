"""Tell a file's text encoding from its bytes, where that can be done without guessing."""

import codecs
import re

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_SIGNS = frozenset("€£¥§©®°±²³µ·«»¿¡×½…™\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e")  # noqa: RUF001
# Over half of common Chinese has the bytes of Korean syllables. These are frequent in the names of plants,
# places and people, while their Korean twins are rare.
_EVERYDAY_CHINESE = frozenset(
    "电厂光伏储能风机号区方买卖购发负荷火热气核池充变集节点母户民工楼城东南北华国海江河京大二甲丙丁报量段"
    "聚灵活可调部分柴煤场村李陈黄"
)
_FOREIGN_RUN = r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))"


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes declare: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2].count(0), head[1:512:2].count(0)
    if max(even, odd) > min(len(head), 512) / 4 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decodes(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def legacy_encoding(sample: bytes) -> str | None:
    """Windows-1252 or GB18030 if the sample reads as only that. Nearly any bytes decode, so look closer."""
    if _reads_as_western(sample):
        return "cp1252"
    if _reads_as_chinese(sample) and not _reads_as_cyrillic(sample) and not _reads_as_korean(sample):
        return "gb18030"
    return None


def _foreign_runs(sample: bytes, encoding: str) -> list[tuple[str, str, str]]:
    """Each run of characters beyond ASCII, with the ASCII letter before it and after it, if any."""
    return re.findall(_FOREIGN_RUN, decodes(sample, encoding) or "")


def _reads_as_western(sample: bytes) -> bool:
    runs = _foreign_runs(sample, "cp1252")
    return bool(runs) and all(_is_western(*run) for run in set(runs))


def _is_western(before: str, run: str, after: str) -> bool:
    """Accents come singly, or a few together inside a word; other scripts turn into long jumbles."""
    if len(run.replace("\xa0", "")) <= 1:
        return all(letter.isalpha() or letter in _WESTERN_SIGNS for letter in run)
    letters = run.strip("«»\u2018\u2019\u201c\u201d\u201e\xa0")
    word = (before + letters + after).replace("ß", "")
    return len(letters) <= 3 and letters.isalpha() and bool(before or after) and _has_ordinary_case(word)


def _has_ordinary_case(word: str) -> bool:
    return word.islower() or word.isupper() or word.istitle()


def _reads_as_chinese(sample: bytes) -> bool:
    """Everyday Chinese stays almost wholly within GB2312."""
    characters = "".join(run for _, run, _ in _foreign_runs(sample, "gb18030"))
    return bool(characters) and len(characters.encode("gb2312", "ignore")) / 2 >= 0.75 * len(characters)


def _reads_as_cyrillic(sample: bytes) -> bool:
    runs = _foreign_runs(sample, "cp1251")
    return bool(runs) and all(
        re.fullmatch("[\u0410-\u044f\u0401\u0451]+", run) and _has_ordinary_case(run) for _, run, _ in runs
    )


def _reads_as_korean(sample: bytes) -> bool:
    hangul = "".join(run for _, run, _ in _foreign_runs(sample, "cp949"))
    chinese = set("".join(run for _, run, _ in _foreign_runs(sample, "gb18030")))
    everyday = len(chinese & _EVERYDAY_CHINESE) >= len(chinese) / 2
    return re.fullmatch("[\uac00-\ud7a3]+", hangul) is not None and not everyday
