"""Text as spreadsheets save it. The files of one case share a code page, so that their names agree."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LATIN = "cp1252", "cp1250"
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
# A sign within a word, or a capital after a small letter, is a letter of another code page.
_GARBLED = re.compile(r"[a-zA-Z][£¥¹³¼¾¿¯]+[a-zà-ÿ]|[£¥¯][a-zà-ÿ]|[a-z][¹³¿Ÿ]|[a-z][À-Þ]")


def unicode_encoding(raw: bytes) -> str | None:
    """None if the text is in a code page."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if (start := raw[:200]).count(0) > len(start) / 5:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    with suppress(UnicodeDecodeError):
        raw.decode()
        return "utf-8"
    return None


def code_page(texts: Iterable[bytes]) -> str:
    """The likeliest. A few accents are too little for statistics, so Western Europe's stands unless it reads badly."""
    words = dict.fromkeys(word for raw in texts for word in re.split(rb"[\s,;\"]+", raw) if not word.isascii())
    sample = b" ".join(words)[:100_000]
    if sum(byte > 127 for byte in sample) > len(sample) / 2 and re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHERS).best():
            return best.encoding
    return min(_LATIN, key=lambda page: _oddities(sample.decode(page, errors="replace")))


def _oddities(text: str) -> int:
    return len(_GARBLED.findall(text)) + 10 * text.count("\N{REPLACEMENT CHARACTER}")
