"""Which buses the lines in service join together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bundle, Ints
from gateclose.arrays.case_arrays import CaseArrays


@dataclass(frozen=True, eq=False)
class Islands(Bundle):
    of_bus: Ints
    reference_bus: Ints
    """By island: the case's reference bus if it lies there, and otherwise the first by name."""


def find_islands(arrays: CaseArrays) -> Islands:
    lines = arrays.lines
    first = np.arange(len(arrays.buses.names))
    while (first[lines.from_bus] != first[lines.to_bus]).any():
        ends = first[lines.from_bus], first[lines.to_bus]
        np.minimum.at(first, np.maximum(*ends), np.minimum(*ends))
        while (first[first] != first).any():
            first = first[first]
    reference_bus, of_bus = np.unique(first, return_inverse=True)
    if (chosen := arrays.case.settings.reference_bus) is not None:
        bus = arrays.buses.names.index(chosen)
        reference_bus[of_bus[bus]] = bus
    return Islands(of_bus, reference_bus)
