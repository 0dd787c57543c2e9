"""Numbers, truth values and times as people write them. Where a text can mean two things, its neighbours decide."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from gateclose_plugins.readers import _currencies as currencies

_TRUE = "true yes y t on 1 1.0 1,0 wahr ja vrai oui verdadero sí si verdadeiro sim vero waar prawda tak"
_FALSE = "false no n f off 0 0.0 0,0 falsch nein faux non falso não onwaar nee fałsz nie"
_TRUTHS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_FIGURE = re.compile(r"([+-]?) ?([\d.,](?:[\d.,' ]*\d)?[.,]?)([eE][+-]?\d{1,3})? ?(-?)", re.ASCII)
_LONGEST_FIGURE = 60
# By decimal mark: a whole part, perhaps in groups as most or as India writes them, and a fraction.
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ])(?:(?:\d{{3}}\2)*|(?:\d\d\2)+)\d{{3}})(?:[{mark}](\d*))?")
    for mark, group in (".,", ",.")
}
_RELATIVE = re.compile(r"(D\s*(?:[+-]\s*\d+)?)\s+(\d{1,2})(?:[:.h](\d\d))?(:\d\d)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_IN_FIGURES = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?\d{2,4}\b")


class AmbiguousError(ValueError):
    pass


def truth(text: str) -> bool | str:
    return _TRUTHS.get(text.casefold(), text)


def readings(text: str) -> dict[str, str]:
    """By decimal mark: the number that the text would then be."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_FORMS, text)
    if len(text := _plain(text)) > _LONGEST_FIGURE:
        return {}
    money, text = currencies.split(text)
    # The accounting format shows 0 as a dash. With no currency, a dash may as well mean "no limit".
    if money and text == "-":
        return dict.fromkeys(_FORMS, "0")
    # In "20,-" the dash stands for no cents, and is no minus.
    text = re.sub(r"(?<=\d[.,])--?$", "", text)
    text = f"-{text[1:-1].strip()}" if text.startswith("(") and text.endswith(")") else text
    if not (match := _FIGURE.fullmatch(text)) or len(sign := match[1] + match[4]) > 1:
        return {}
    forms = {mark: form.fullmatch(match[2]) for mark, form in _FORMS.items()}
    return {
        mark: f"{sign}{re.sub(r'[^0-9]', '', form[1]) or 0}{f'.{form[3]}' if form[3] else ''}{match[3] or ''}"
        for mark, form in forms.items()
        if form and (form[1] or form[3])
    }


def _plain(text: str) -> str:
    return " ".join(text.translate(_MINUSES).split())


def currency(text: str) -> str | None:
    """The sign or code of an amount of money."""
    if text.replace(".", "").isdigit():
        return None
    money, _ = currencies.split(_plain(text)[:_LONGEST_FIGURE])
    return money if money and readings(text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Those that some text can only be read with."""
    return {mark for text in set(texts) if len(found := readings(text)) == 1 for mark in found}


def number(text: str, marks: set[str], may_be_percent: bool) -> str:
    """With a decimal point. Any other text is left as it is, for validation to refuse."""
    if may_be_percent and text.endswith("%"):
        with suppress(ArithmeticError):
            return str(Decimal(number(text[:-1].strip(), marks, False)) / 100)
    found = readings(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), text)
    if len(marks) == 1:
        return found[min(marks)]
    small, large = sorted(found.values(), key=lambda reading: "." not in reading)
    longer = re.sub(r"\d(?=\D*$)", r"\g<0>0", text)
    raise AmbiguousError(f"{text!r} could be {large} or {small}; write {large}, or {longer} for the smaller")


def day_orders(texts: Iterable[str]) -> set[bool]:
    """Whether the day comes first, for each date that shows it."""
    pairs = [(int(match[1]), int(match[3])) for text in texts if (match := _IN_FIGURES.match(text))]
    return {first > 12 for first, second in pairs if (first > 12) != (second > 12)}


def moment(text: str, orders: set[bool], is_date: bool) -> str:
    """As ISO 8601, or like `D-1 09:30`. Any other text is left as it is."""
    if match := _RELATIVE.fullmatch(text.translate(_MINUSES)):
        day, hours, minutes, seconds, half = match.groups()
        if not (minutes or half) or (half and not 1 <= int(hours) <= 12):
            return text
        hours = int(hours) % 12 + 12 * (half.lower() == "p") if half else hours
        return f"{day} {hours}:{minutes or '00'}{seconds or ''}"
    try:
        found = dt.datetime.fromisoformat(text)
        if not is_date:
            return text
    except ValueError:
        if (parsed := _parsed(text, orders)) is None:
            return text
        found = parsed
    return found.date().isoformat() if is_date and found.time() == dt.time() else found.isoformat()


def _parsed(text: str, orders: set[bool]) -> dt.datetime | None:
    from dateutil.parser import parse

    day_first = False
    if match := _IN_FIGURES.match(text):
        first, second = int(match[1]), int(match[3])
        day_first = first > 12 or match[2] == "." or orders == {True}
        if first != second and max(first, second) <= 12 and match[2] != "." and len(orders) != 1:
            raise AmbiguousError(f"{text!r} could have the day or the month first; write it as YYYY-MM-DD")
    with suppress(ValueError, ArithmeticError, Warning), warnings.catch_warnings():
        # An unknown time zone is only a warning, and would be dropped.
        warnings.simplefilter("error")
        # With a part of the date missing, the two defaults give two answers.
        one, other = (
            parse(text[:80], default=dt.datetime(year, n, n), dayfirst=day_first) for year, n in ((2000, 1), (2004, 3))
        )
        one.utcoffset()
        if one == other and len(text) <= 80 and not re.search(r"(UTC|GMT) ?[+-]|\b(?!UTC|GMT)[A-Z]{2,3}T\b", text):
            return one
    return None
