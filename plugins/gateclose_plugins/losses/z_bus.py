"""Z-bus loss allocation (Conejo, Galiana and Kockar, 2001)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gateclose.plugin import Correction, Day, Floats, LossRule, hookimpl
from gateclose.toolkit import bus_admittance, find_islands, reactive_output
from gateclose_plugins.losses._by_cause import Flow, SignedOptions, share_by_cause
from gateclose_plugins.losses._supply import ENFORCED

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Complexes = NDArray[np.complex128]
_SINGULAR = 1e-11


def share_losses(day: Day, options: SignedOptions) -> Correction:
    """Buy the losses of an AC power flow, and share their cost by each current's part in the network's I^2 R.

    It needs no slack and no scaling. A share is negative where a current runs against the others.
    """
    return share_by_cause(day, options, _caused_mw, options.generator_share)


def _caused_mw(flow: Flow) -> Floats:
    """share = Re(conj(I) * (R I) at its bus), with I in MVA per unit of voltage"""
    from scipy.sparse import diags_array

    arrays, ac = flow.arrays, flow.ac
    # A shunt's conductance is a load, and no part of the losses.
    admittance = (bus_admittance(arrays) * arrays.case.settings.base_mva - diags_array(arrays.buses.shunt_mw)).tocsr()
    voltage = ac.voltage_pu * np.exp(1j * ac.angle_rad)
    current, drop, island = admittance @ voltage, np.zeros_like(voltage), find_islands(arrays).of_bus
    for buses in (np.flatnonzero(island == index) for index in np.unique(island[arrays.lines.from_bus])):
        part = admittance[buses][:, buses]
        # Phase shifters make Z unsymmetric. Its Hermitian part carries the losses, and is Re(Z) without them.
        drop[buses] = (_solved(part, current[buses]) + _solved(part.T.conj().tocsr(), current[buses])) / 2
    no_mvar = np.zeros_like(flow.dispatch.storage_mw)
    mvar = np.concatenate(
        [reactive_output(arrays, ac, flow.dispatch.on, flow.dispatch.mw), no_mvar, -arrays.demands.mvar]
    )
    caused: Floats = ((flow.mw + 1j * mvar) * (drop / np.where(voltage == 0, 1, voltage))[flow.bus]).real
    return caused


def _solved(admittance: csr_array[np.complex128], current: Complexes) -> Complexes:
    """The pseudo-inverse of one island's admittance, times the currents."""
    from scipy.sparse.linalg import splu

    grounded = splu(admittance[1:, 1:].tocsc())
    idle = np.append(1, -grounded.solve(admittance[1:, [0]].toarray()))
    if abs(admittance @ idle).max() > _SINGULAR * abs(admittance.data).max():
        return splu(admittance.tocsc()).solve(current)
    # With no path to ground, the voltages `idle` drive no current, and the pseudo-inverse leaves them out.
    voltage = np.pad(grounded.solve(current[1:]), ((1, 0), (0, 0)))
    free: Complexes = voltage - np.outer(idle, idle.conj() @ voltage) / np.vdot(idle, idle)
    return free


@hookimpl
def gateclose_loss_rules() -> Iterator[LossRule[SignedOptions]]:
    yield LossRule("z_bus", share_losses, SignedOptions, enforces=ENFORCED)
