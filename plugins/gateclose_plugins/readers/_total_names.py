"""The names that people give to a row or a column of totals."""

from __future__ import annotations

import re
from functools import lru_cache

_TOTAL = (
    "totals?|totale|totali|totaal|totalt|totaux|totales|sums?|summe|summa|suma|somma|somme|soma|gesamt|insgesamt"
    "|ergebnis|razem|celkem|yhteensä|összesen|toplam|jumlah|i alt|итого|всего|σύνολο|合計|合计|总计|総計|합계"
    "|average|avg|mean"
)
_NO_RESOURCE = (
    rf"(grand|sub|sous|overall|daily|day|running|gesamt|zwischen|teil|end|eind) ?({_TOTAL})"
    rf"|({_TOTAL}) ?(general|général|generale|geral|complessivo|mwh?|demands?|load|capacity|all|of .+)|小計|小计|∑"
)


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return " ".join(re.sub(r"[(\[].*?[)\]]|[\s_:.*=-]", " ", name.casefold()).split())


def is_total(name: str) -> bool:
    """As Total or Summe, which a resource may be called too."""
    return bool(re.fullmatch(_TOTAL, _words(name))) or is_only_total(name)


def is_only_total(name: str) -> bool:
    """As Subtotal or Grand total."""
    return bool(re.fullmatch(_NO_RESOURCE, _words(name)))


@lru_cache(maxsize=4096)
def mentions_total(name: str) -> bool:
    """As North total, but also Total Refinery."""
    return is_total(name) or bool(re.search(rf"\b(sub)?({_TOTAL})\b", _words(name)))
