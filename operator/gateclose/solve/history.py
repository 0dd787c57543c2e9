"""What rounding each column has cost so far, as a guess at what it will cost next: its pseudo-cost."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints


class History:
    def __init__(self, size_mw: Floats) -> None:
        """A column not yet tried is guessed to cost as the others do for their size."""
        self._size_mw = size_mw
        # By direction and column: the costs per unit of distance, added up, and their number.
        self._gain, self._seen = np.zeros((2, 2, len(size_mw)))
        self._all_gains = self._all_sizes = 1e-9

    def record(self, column: int, upward: int, gain: float) -> None:
        self._gain[upward, column] += gain
        self._seen[upward, column] += 1
        self._all_gains += gain
        self._all_sizes += self._size_mw[column]

    def guess(self, columns: Ints) -> tuple[Floats, Bools]:
        """By direction and column, the cost per unit of distance; and by column, whether that rests on a try."""
        seen, usual = self._seen[:, columns], self._all_gains / self._all_sizes * self._size_mw[columns]
        return np.where(seen > 0, self._gain[:, columns] / np.maximum(seen, 1), usual), seen.min(axis=0) > 0
