"""Recompute the loss allocations that follow the power flow, from the published voltages and flows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.plugin import AuditCheck, Finding, Floats, PlayedStage, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._cents import Booked, Pot, by_demand
from gateclose_plugins.audit._grid import Grid
from gateclose_plugins.audit._moves import Moves

_LEAST_LOSS_MW = 1e-3
_DELIVERED_MW = 1e-4
_SLACK_MW = 2e-5


class _Injections(Grid):
    """`bus`, `power` and `served` are by resource."""

    def __init__(self, day: PublishedDay, stage: PlayedStage) -> None:
        super().__init__(day)
        case, output, served = day.case, day.schedule_after(stage)[1], day.served_after(stage)
        mvar = day.series("reactive", "mvar", "unit")
        found = [("unit", u.unit, u.bus, np.add(output[u.unit], 1j * np.array(mvar[u.unit]))) for u in case.units]
        found += [("storage", s.storage, s.bus, np.add(output[s.storage], 0j)) for s in case.storage]
        for (name, bus), bids in by_period(case.demands, lambda row: (row.demand, row.bus), case.periods).items():
            drawn = [complex(mw, sum(row.mvar for row in rows)) for mw, rows in zip(served[name], bids, strict=True)]
            found.append(("demand", name, bus, -np.array(drawn)))
        self.resources = [(role, name) for role, name, _, _ in found]
        self.bus, self.power = np.array([self.index[row[2]] for row in found]), np.array([row[3] for row in found])
        self.served = np.maximum(-self.power.real, 0) * np.array([[row[0] == "demand"] for row in found])
        self.flow_mw, self.loss_mw = day.series("flows", "mw", "line"), day.series("flows", "loss_mw", "line")
        self.into_lines = self.voltage * (self.admittance @ self.voltage).conj()
        self.lost_mw = self.into_lines.real.sum(axis=0)

    def at_buses(self, by_resource: Floats) -> Floats:
        total = self.by_bus({})
        np.add.at(total, self.bus, by_resource)
        return total


def _incremental(grid: _Injections, stage: PlayedStage) -> Floats:
    factor = grid.loss_factors(grid.at_buses(grid.served))
    lost, marginal = grid.island_sum(grid.into_lines.real), grid.island_sum(factor * grid.into_lines.real)
    scale = np.divide(lost, marginal, out=np.zeros(lost.shape), where=(lost > 1e-9) & (marginal > lost / 100))
    return np.asarray(grid.power.real * (factor * scale)[grid.bus])


def _z_bus(grid: _Injections, stage: PlayedStage) -> Floats:
    from scipy.sparse.linalg import splu

    current, drop = grid.admittance @ grid.voltage, np.zeros(grid.voltage.shape, complex)
    for inside in (grid.reference == reference for reference in set(grid.reference.tolist())):
        part, buses = grid.admittance[inside][:, inside], {grid.buses[bus] for bus in np.flatnonzero(inside)}
        charged = any(line.b for line in grid.lines if line.from_bus in buses)
        if charged or any(bus.shunt_mvar for bus in grid.day.case.buses if bus.bus in buses):
            drop[inside] = sum(splu(y.tocsc()).solve(current[inside]) for y in (part, part.T.conj())) / 2
        else:
            inverse = np.linalg.pinv(part.toarray(), 1e-13)
            drop[inside] = (inverse + inverse.conj().T) / 2 @ current[inside]
    own_current = (grid.power / np.where(grid.voltage == 0, 1, grid.voltage)[grid.bus]).conj()
    return np.asarray((own_current.conj() * drop[grid.bus]).real)


def _tracing(grid: _Injections, stage: PlayedStage) -> Floats:
    share, periods = stage.options["generator_share"], range(grid.day.case.periods)
    sources, sinks = (np.array([_traced(grid, t, side) for t in periods]).T for side in (1, -1))
    return np.asarray(share * sources + (1 - share) * sinks)


def _traced(grid: _Injections, t: int, side: int) -> Floats:
    """The MW of losses that gather at each bus on their way to the sources (1) or the sinks (-1)."""
    from scipy.sparse.linalg import spsolve

    own = np.maximum(side * grid.power.real[:, t], 0)
    shunt_mw = grid.shunt_mw[:, 0] * abs(grid.voltage[:, t]) ** 2
    through = np.bincount(grid.bus, own, len(grid.buses)) + np.maximum(-side * shunt_mw, 0) + 1e-9
    gathered, passes = np.zeros(len(grid.buses)), []
    branches = [(n.line, n.from_bus, n.to_bus) for n in grid.lines]
    for name, start, end in branches + [(n.link, n.from_bus, n.to_bus) for n in grid.day.case.links]:
        ends = sorted([(grid.flow_mw[name][t], start), (grid.loss_mw[name][t] - grid.flow_mw[name][t], end)])
        if ends[0][0] < -_DELIVERED_MW:
            (mw, giver), (_, taker) = ends[::side]
            through[grid.index[giver]] += abs(mw)
            gathered[grid.index[taker]] += grid.loss_mw[name][t]
            passes.append((taker, giver, abs(mw)))
        else:
            for mw, bus in ends:
                gathered[grid.index[bus]] += mw
    terms = [(taker, giver, -mw / through[grid.index[giver]]) for taker, giver, mw in passes]
    gathered = spsolve(grid.matrix([(bus, bus, 1.0) for bus in grid.buses] + terms).tocsc(), gathered)
    shares = np.maximum(gathered / through, 0)[grid.bus] * own
    return np.asarray(shares * grid.lost_mw[t] / max(shares.sum(), 1e-30))


def _by(weights: Floats) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-30))


_RULES = {"incremental": _incremental, "z_bus": _z_bus, "tracing": _tracing}


def check(day: PublishedDay) -> Iterator[Finding]:
    """Losses are paid at the dearest block used, and shared by the MW of them that the rule puts down to each."""
    for stage in (stage for stage in day.stages("losses") if stage.rule in _RULES):
        moves, booked, pots = Moves(day, stage), Booked(day, "losses.shares", stage, "losses"), list[Pot]()
        if stage.result["changed_dispatch"]:
            if any(later.result["changed_dispatch"] for later in day.stages()[day.stages().index(stage) + 1 :]):
                message = "a later stage replaced the power flow behind these shares"
                yield Finding("losses.shares", "ledger.csv", message, mechanism=str(stage), severity="unverified")
                continue
            grid = _Injections(day, stage)
            pots += _pots(grid, stage, _RULES[stage.rule](grid, stage), booked)
        yield from booked.findings(moves.dues(moves.loss_price), moves.commitment_dues(), pots)


def _pots(grid: _Injections, stage: PlayedStage, shares: Floats, booked: Booked) -> Iterator[Pot]:
    mw, lost, hours = grid.power.real, grid.lost_mw, grid.day.case.period_hours
    shares = shares + (lost - shares.sum(axis=0)) * _by(grid.served)
    if stage.rule != "tracing" and (wanted := stage.options.get("generator_share")) is not None:
        lacking = wanted * lost - np.where(mw > 0, shares, 0).sum(axis=0)
        shares = shares + lacking * (_by(np.maximum(mw, 0)) - _by(np.maximum(-mw, 0)))
    for period, paid in booked.paid().items():
        t = (period or 1) - 1
        if lost[t] < _LEAST_LOSS_MW or not grid.served[:, t].any():
            yield by_demand(grid.day, -paid, period, stage)
        else:
            weights = dict(zip(grid.resources, (shares[:, t] * hours).tolist(), strict=True))
            yield Pot(period, -paid, weights, _SLACK_MW * hours + 1e-6)


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck("losses.shares", check, verifies=[("losses", rule, "losses") for rule in _RULES])
