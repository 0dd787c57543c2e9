"""Which buses the lines in service join together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Bundle, Ints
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


def dead_buses(arrays: CaseArrays, on: Bools) -> Bools:
    """By bus and period: those of an island of lines that nothing can feed. Under AC their voltage is 0.

    Energised, its lines would lose a little to their own charging current, which nobody could supply.
    """
    units, demands, links, island = arrays.units, arrays.demands, arrays.links, find_islands(arrays).of_bus
    is_fed = np.zeros((island.max() + 1, arrays.periods), dtype=bool)
    np.logical_or.at(is_fed, island[units.bus], on & (units.p_max > 0))
    np.logical_or.at(is_fed, island[demands.bus], demands.fixed_mw < 0)
    for buses in (arrays.storage.bus, links.from_bus, links.to_bus, np.flatnonzero(arrays.buses.shunt_mw < 0)):
        is_fed[island[buses]] = True
    is_dead: Bools = ~is_fed[island] & np.isin(island, island[arrays.lines.from_bus])[:, None]
    return is_dead
