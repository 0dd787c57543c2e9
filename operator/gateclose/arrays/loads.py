"""Demand and storage as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bundle, Floats, Ints
from gateclose.arrays.curves import runs_of
from gateclose.case.case import Case, by_period


@dataclass(frozen=True, eq=False)
class Demands(Bundle):
    """By demand and period; the priced blocks have a third axis, padded with empty blocks."""

    names: tuple[str, ...]
    owners: tuple[str, ...]
    bus: Ints
    fixed_mw: Floats
    mvar: Floats
    block_mw: Floats
    block_price: Floats


@dataclass(frozen=True, eq=False)
class Stores(Bundle):
    """By storage unit."""

    names: tuple[str, ...]
    owners: tuple[str, ...]
    bus: Ints
    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats
    initial_mwh: Floats
    final_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats


def demand_arrays(case: Case, bus_index: Mapping[str, int]) -> Demands:
    bids = by_period(case.demands, lambda row: row.demand, case.periods)
    described = {row.demand: row for row in case.demands}
    names = sorted(bids)
    blocks = max((sum(row.price is not None for row in found) for day in bids.values() for found in day), default=0)
    fixed_mw, mvar = np.zeros((2, len(names), case.periods))
    priced = np.zeros((len(names), case.periods, blocks, 2))
    for index, name in enumerate(names):
        for periods, found in runs_of(bids[name]):
            fixed_mw[index, periods] = sum(row.mw for row in found if row.price is None)
            mvar[index, periods] = sum(row.mvar for row in found)
            if stack := [(row.mw, row.price) for row in found if row.price is not None]:
                priced[index, periods, : len(stack)] = sorted(stack, key=lambda block: (-block[1], block[0]))
    return Demands(
        names=tuple(names),
        owners=tuple(described[name].owner for name in names),
        bus=np.array([bus_index[described[name].bus] for name in names], dtype=np.intp),
        fixed_mw=fixed_mw,
        mvar=mvar,
        block_mw=priced[..., 0],
        block_price=priced[..., 1],
    )


def storage_arrays(case: Case, bus_index: Mapping[str, int]) -> Stores:
    stores = sorted(case.storage, key=lambda store: store.storage)

    def column(name: str) -> Floats:
        return np.array([getattr(store, name) for store in stores], dtype=float)

    return Stores(
        names=tuple(store.storage for store in stores),
        owners=tuple(store.owner for store in stores),
        bus=np.array([bus_index[store.bus] for store in stores], dtype=np.intp),
        charge_mw=column("charge_mw"),
        discharge_mw=column("discharge_mw"),
        energy_mwh=column("energy_mwh"),
        initial_mwh=column("initial_mwh"),
        final_mwh=np.where(np.isnan(column("final_mwh")), column("initial_mwh"), column("final_mwh")),
        charge_efficiency=column("charge_efficiency"),
        discharge_efficiency=column("discharge_efficiency"),
    )
