"""Mixed-integer rounding of each period's capacity row (Marchand and Wolsey, 2001).

Each unit is measured from a reference state, which turns the row into  sum of a * share + relief >= b  over the other
states. For any divisor d, with r = b mod d, every integer schedule then satisfies

    sum of (r * floor(a / d) + min(a mod d, r)) * share + relief >= r * (floor(b / d) + 1)
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.model.capacity import Cover
from gateclose.model.linear import Linear
from gateclose.model.program import SparseRows

_IN_USE = 1e-4
_MOST_DIVISORS = 40
_LEAST_EFFICACY = 0.01
_SAFETY = 1e-7


class RoundingCuts:
    def __init__(self, cover: Cover) -> None:
        self._cover = cover
        self._random = np.random.default_rng(0)
        order = np.argsort(cover.unit, kind="stable")
        first = np.searchsorted(cover.unit[order], np.arange(len(cover.count)))
        place = np.arange(len(order)) - first[cover.unit[order]]
        # By unit, its states: off, free, and then the rest, padded with the off state.
        self._states_of = np.repeat(order[first][:, None], place.max(initial=1) + 1, axis=1)
        self._states_of[cover.unit[order], place] = order

        self._spread_mw = np.ptp(cover.mw[self._states_of], axis=1)[cover.unit]

        periods = len(cover.need_mw)
        terms = Linear.stack([cover.share, cover.relief[None]])
        self._constant = terms.constant
        entry, column, coefficient = terms._terms()
        self._terms_by_period = []
        for period in range(periods):
            mine = entry % periods == period
            columns, position = np.unique(column[mine], return_inverse=True)
            self._terms_by_period.append((entry[mine] // periods, columns, position, coefficient[mine]))

    def violated(self, values: Floats, references: int, most_per_period: int) -> list[SparseRows]:
        shares, relief = self._cover.share.value(values), self._cover.relief.value(values)
        fractional = abs(shares - shares.round()) > _IN_USE
        # Rounding takes less than one unit's worth off a row, so a row with more to spare gives no cut.
        spare_mw = (self._cover.mw * shares).sum(axis=0) + relief - self._cover.need_mw
        return [
            self._as_row(int(period), weights, least)
            for period in np.flatnonzero(spare_mw < (self._spread_mw * fractional).max(axis=0, initial=-np.inf) * 0.9)
            if fractional[:, period].any()
            for weights, least in self._best(
                int(period), shares[:, period], relief[period], references, most_per_period
            )
        ]

    def _best(
        self, period: int, share: Floats, relief: float, references: int, most: int
    ) -> Iterator[tuple[Floats, float]]:
        cover, mw = self._cover, self._cover.mw[:, period]
        reference_mw = mw[self._references(share, references)]
        need = cover.need_mw[period] - reference_mw @ cover.count
        fractional = abs(share - share.round()) > _IN_USE
        # A unit that is wholly in one state has that as every reference, and adds nothing.
        used = np.flatnonzero((share > 1e-7) & (share < cover.count[cover.unit] - 1e-7))
        gain = mw[used] - reference_mw[:, cover.unit[used]]
        sizes = np.unique(abs(gain[:, fractional[used]]).round(6))
        sizes = sizes[sizes > 0.01 * sizes.max(initial=0)][-_MOST_DIVISORS:]
        divisor = np.concatenate([sizes, sizes / 2, sizes / 3])[:, None]

        whole, remainder = np.divmod(need, divisor)
        rounded = _rounded(gain, divisor[..., None], remainder[..., None])
        violation = remainder * (whole + 1) - rounded @ share[used] - relief
        sound = (remainder > 0.01 * divisor) & (remainder < 0.999 * divisor) & (violation > 1e-3 * remainder)
        efficacy = np.where(sound, violation / np.sqrt((rounded**2).sum(axis=2) + remainder**2 + 1e-9), 0)
        for _ in range(most):
            if efficacy.max(initial=0) < _LEAST_EFFICACY:
                return
            best = d, reference = np.unravel_index(efficacy.argmax(), efficacy.shape)
            weights = _rounded(mw - reference_mw[reference, cover.unit], divisor[d], remainder[best])
            yield np.append(weights, 1) / remainder[best], whole[best] + 1
            efficacy[abs(efficacy - efficacy[best]) < 1e-9] = 0

    def _references(self, share: Floats, count: int) -> Ints:
        """By variant and unit: its likeliest state, then off or free where in use, then random ones in use."""
        by_unit = share[self._states_of]
        in_use = by_unit > _IN_USE
        score = in_use * self._random.random((count, *by_unit.shape))
        score[:3] = by_unit
        score[1, :, 0] += in_use[:, 0] * 1e6
        score[2, :, 1] += in_use[:, 1] * 1e6
        chosen: Ints = self._states_of[np.arange(len(by_unit)), score.argmax(axis=2)]
        return chosen

    def _as_row(self, period: int, weights: Floats, least: float) -> SparseRows:
        state, columns, position, coefficient = self._terms_by_period[period]
        total = np.bincount(position, weights[state] * coefficient, len(columns)).astype(float)
        kept = abs(total) > 1e-9
        lower = np.array([least - weights @ self._constant[:, period] - _SAFETY])
        return SparseRows(
            np.zeros(kept.sum(), np.intp), columns[kept], total[kept], lower, np.array([np.inf]), np.array([-1])
        )


def _rounded(gain: Floats, divisor: Floats, remainder: Floats) -> Floats:
    whole = np.floor(gain / divisor)
    rounded: Floats = remainder * whole + np.minimum(gain - whole * divisor, remainder)
    return rounded
