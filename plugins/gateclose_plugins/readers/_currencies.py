"""Currency signs and codes beside a number. Nothing is converted, so a case must keep to one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from gateclose import InputProblem

_CODES = (
    "AED ALL AMD ARS AUD AZN BAM BDT BGN BHD BOB BRL BWP BYN CAD CHF CLP CNY COP CRC CZK DKK DOP DZD EGP ETB EUR GBP "
    "GEL GHS GTQ HKD HNL HRK HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KHR KRW KWD KZT LAK LKR MAD MDL MKD MNT MUR "
    "MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PHP PKR PLN PYG QAR RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS "
    "UAH UGX USD UYU UZS VES VND XAF XOF ZAR ZMW"
)
# By the codes that they can stand for: the signs and words.
_SIGNS = {
    "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP BRL JMD NAD NIO": "$ dollar dollars peso pesos",
    "EUR": "€ euro euros",
    "GBP EGP": "£ pound pounds",
    "JPY CNY": "¥ ￥",
    "DKK NOK SEK ISK": "kr",
    "INR PKR LKR NPR MUR": "₨ rs rupee rupees",
    "USD": "us$ u$s",
    "CAD NIO": "c$",
    "CAD": "ca$",
    "AUD": "a$ au$",
    "NZD": "nz$",
    "SGD": "s$",
    "HKD": "hk$",
    "TWD": "nt$",
    "MXN": "mx$",
    "BRL": "r$",
    "JPY": "円 yen",
    "CNY": "元 rmb yuan cn¥",
    "KRW": "₩ ￦ 원 won",
    "IDR": "rp rupiah",
    "INR": "₹",
    "CHF": "fr sfr",
    "PLN": "zł",
    "CZK": "kč",
    "HUF": "ft",
    "RON": "lei",
    "BGN": "лв",
    "RUB": "₽",
    "UAH": "₴ грн",
    "TRY": "₺ tl",
    "ILS": "₪",
    "VND": "₫",
    "THB": "฿",
    "PHP": "₱",
    "NGN": "₦",
    "KZT": "₸",
    "MYR": "rm",
    "PEN": "s/",
    "ZAR": "r",
}
_MEANINGS = {code.casefold(): {code} for code in _CODES.split()} | {
    sign: set(codes.split()) for codes, signs in _SIGNS.items() for sign in signs.split()
}
_WORD = re.compile(r"[^\d\s().,'+-]+")


def split(text: str) -> tuple[str | None, str]:
    """The currency that stands before or after a figure, and the text without it."""
    for word in _WORD.finditer(text):
        before, after = text[: word.start()], text[word.end() :]
        if word[0].casefold() in _MEANINGS and not (re.search(r"\d", before) and re.search(r"\d", after)):
            # The point in "Rs. 20" ends the word, and that in "$.50" begins the number.
            after = after.removeprefix(".") if word[0][-1].isalpha() or word[0][-1] == "/" else after
            return word[0], f"{before.strip()}{after.strip()}"
    return None, text


def in_format(number_format: str) -> str | None:
    """The currency that a workbook's number format shows, as in `[$€-407]#,##0` or `"$"0.00`."""
    if tagged := re.search(r"\[\$([^]-]+)", number_format):
        return split(tagged[1])[0]
    shown = re.sub(r"\[.*?]|[_*].|\\", "", number_format)
    found = (split(quoted or sign)[0] for quoted, sign in re.findall(r'"(.*?)"|([$€£¥₩₹])', shown))
    return next(filter(None, found), None)


def clashes(places: Mapping[str, InputProblem], stated: str | None) -> Iterator[InputProblem]:
    """`places` has the first cell of each currency, and `stated` is that of the settings."""
    advice = "nothing is converted, so give all money in one currency"
    seen = {}
    if stated and (sign := split(stated)[0]):
        seen[f"settings has the currency {stated}"] = _MEANINGS[sign.casefold()]
    for sign, place in places.items():
        codes = _MEANINGS[sign.casefold()]
        if other := next((where for where, others in seen.items() if not codes & others), None):
            yield InputProblem(f"{place.message}, but {other}; {advice}", place.table, place.row, place.column)
        else:
            seen[str(place).replace(": ", " ", 1)] = codes
