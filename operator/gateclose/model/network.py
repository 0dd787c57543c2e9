"""Power balance, and limits on DC flows written with shift factors. A line's limit enters once it is violated."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.grid.dc import DcGrid, flows_at_angle_limits
from gateclose.grid.islands import find_islands
from gateclose.model.linear import Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program, Rows
from gateclose.model.security import Security
from gateclose.model.transfers import Transfers

_OVERLOAD_MW = 1e-7
_MOST_NEW_LINES = 40
_NEGLIGIBLE_FACTOR = 1e-11


class Network:
    def __init__(self, program: Program, problem: Problem, output: Linear, reserve: Linear, load: Linear) -> None:
        """`output` and upward `reserve` are by unit, and `load` by bus."""
        self._program, self._problem, self._arrays, self._output = program, problem, problem.arrays, output
        arrays, buses = problem.arrays, len(problem.arrays.buses.names)
        self.grid = DcGrid(arrays)
        self.island = np.zeros(buses, np.intp) if problem.network == "none" else self.grid.islands.of_bus
        """By bus: the part of the grid that balances by itself. Under `zonal` that is its zone."""
        self.transfers = Transfers(program, problem) if problem.network == "zonal" else None
        if self.transfers:
            self.island = arrays.zones.of_bus
        self.link_mw = link_mw = _add_links(program, problem)
        self.link_loss_mw = link_mw * arrays.links.loss_share[:, None] + arrays.links.loss_mw[:, None]
        delivered_mw = link_mw - self.link_loss_mw
        linked = delivered_mw.sum_by(arrays.links.to_bus, buses) - link_mw.sum_by(arrays.links.from_bus, buses)
        lost_mw = problem._held_losses_mw
        self._half_loss_mw = np.zeros((len(arrays.lines.names), 1)) if lost_mw is None else lost_mw / 2
        """By line: how much more than its DC flow goes in at the sending end, for losses that were bought."""
        self.other_injection = linked - load
        self.injection = output.sum_by(arrays.units.bus, buses) + self.other_injection
        self.balance = self._add_balance()
        self.watched: list[tuple[Floats, float, float, float]] = []
        """For each flow that has rows: its shift factors, its MW with no injection, and its least and most MW."""

        limited = problem.network == "dc" or problem._has_losses
        self.interface_limit = self._add_interface_limits(output, limited)
        self.tie_limit = self._add_tie_limits(reserve, limited)
        self.security = Security(arrays, self._limit_flows) if limited and problem.secure else None
        self.line_limit = self._add_line_limits(limited)

    def _add_line_limits(self, limited: bool) -> Rows:
        limit = (self._arrays.lines.limit[:, None] - abs(self._half_loss_mw)).clip(0)
        self._least_mw, self._most_mw = -limit, limit
        if self._problem.angle_limits:
            least_mw, most_mw = flows_at_angle_limits(self._arrays)
            self._least_mw, self._most_mw = np.maximum(-limit, least_mw[:, None]), np.minimum(limit, most_mw[:, None])
        if self.security or (limited and np.isfinite([self._least_mw, self._most_mw]).any()):
            self._program.add_lazy_rows(self._add_violated_limits)
        return self._program.add_rows("line_limit", Linear.of(np.zeros((len(limit), self._arrays.periods))))

    def flows(self, values: Floats) -> Floats:
        return self.grid.flows(self.injection.value(values))

    def _add_violated_limits(self, values: Floats) -> None:
        flow_mw = self.flows(values)
        self._add_violated_line_limits(flow_mw)
        if self.security:
            self.security.add_violated(flow_mw)

    def _add_balance(self) -> Rows:
        """balance[i, t]:   the injections in island i = its shunts   (in a zone, with its imports)"""
        net = (self.injection - self._arrays.buses.shunt_mw[:, None]).sum_by(self.island, self.island.max() + 1)
        imported = self.transfers.import_mw if self.transfers else 0
        return self._program.add_rows("balance", net + imported, lower=0, upper=0)

    def _add_interface_limits(self, output: Linear, limited: bool) -> Rows:
        """interface_limit[i, t]:   the weighted sum of flows and outputs <= limit"""
        interfaces = self._arrays.interfaces
        total = self._weighted_flows(interfaces.line_weight * limited) + self.link_mw.combined(interfaces.link_weight)
        total += output.combined(interfaces.unit_weight) + interfaces.line_weight @ self._half_loss_mw
        return self._program.add_rows("interface_limit", total, upper=interfaces.limit, where=limited)

    def _add_tie_limits(self, reserve: Linear, limited: bool) -> Rows:
        """tie_limit[k, t]:   the flow away from the importers' end + their upward reserve <= limit"""
        arrays = self._arrays
        if self.transfers:
            self.ties, path, backwards = self.transfers.crossings()
        else:
            self.ties = np.flatnonzero((arrays.tie_line >= 0) & limited)
            path = arrays.tie_line[self.ties]
            backwards = arrays.units.bus[self.ties] != arrays.lines.from_bus[path]
        keys, self.tie_of_unit = np.unique(2 * path + backwards, return_inverse=True)
        path, sense = keys // 2, 1 - 2 * (keys % 2)
        self.tie_weight = np.zeros((len(keys), len(arrays.lines.names)))
        if self.transfers:
            flow, limit = self.transfers.mw[path] * sense[:, None], self.transfers.limit[path, keys % 2]
        else:
            self.tie_weight[np.arange(len(keys)), path] = sense
            flow, limit = self._flows_sent(self.tie_weight), arrays.lines.limit[path]
        used = flow + reserve[self.ties].sum_by(self.tie_of_unit, len(keys))
        return self._program.add_rows("tie_limit", used, upper=limit[:, None])

    def _add_violated_line_limits(self, flow_mw: Floats) -> None:
        """line_limit[l, t]:   -limit <= flow[l, t] <= limit,   or less where an angle limit binds first"""
        least_mw, most_mw, index = self._least_mw, self._most_mw, self.line_limit.index
        overload = np.where(index < 0, np.maximum(flow_mw - most_mw, least_mw - flow_mw), 0)
        worst = overload.max(axis=1)
        lines = np.argsort(-worst, kind="stable")[: min((worst > _OVERLOAD_MW).sum(), _MOST_NEW_LINES)]
        if len(lines):
            chosen = np.equal.outer(lines, np.arange(len(index))) * 1.0
            added = self._bound_flows(chosen, least_mw[lines], most_mw[lines], overload[lines] > _OVERLOAD_MW)
            index[lines] = np.maximum(index[lines], added)

    def _limit_flows(self, line_weights: Floats, limit: Floats, where: Bools) -> Ints:
        return self._bound_flows(line_weights, -limit, limit, where)

    def _bound_flows(self, line_weights: Floats, least_mw: Floats, most_mw: Floats, where: Bools) -> Ints:
        factors, unforced_mw = self._shift_factors(line_weights)
        loosest = least_mw.min(axis=1).tolist(), most_mw.max(axis=1).tolist()
        self.watched += zip(factors, unforced_mw[:, 0].tolist(), *loosest, strict=True)
        return self._program._append_rows(self.injection.combined(factors) + unforced_mw, least_mw, most_mw, where)

    def _flows_sent(self, line_weights: Floats) -> Linear:
        """Into a line at its from-end where the weight is 1, and at its to-end where it is -1."""
        return self._weighted_flows(line_weights) + abs(line_weights) @ self._half_loss_mw

    def _weighted_flows(self, line_weights: Floats) -> Linear:
        if not line_weights.any():
            return Linear.of(np.zeros((len(line_weights), self._arrays.periods)))
        factors, unforced_mw = self._shift_factors(line_weights)
        return self.injection.combined(factors) + unforced_mw

    def _shift_factors(self, line_weights: Floats) -> tuple[Floats, Floats]:
        """Weighted sums of flows by bus, and what shunts and phase shifters add with no injection."""
        factors = self.grid.sensitivity(line_weights.T).T
        factors[abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        return factors, line_weights @ self.grid.flows(np.zeros((len(self.island), 1)))


def _add_links(program: Program, problem: Problem) -> Linear:
    """A column each way, so that among equally cheap schedules the one with least flow, or change, can be chosen."""
    arrays, links = problem.arrays, problem.arrays.links
    base_mw, cost = np.outer(links.resting_mw, np.ones(arrays.periods)), 0.0
    moves = np.full((len(links.names), 1), problem.network not in ("zonal", "none"))
    if problem.held is not None and problem.network == "islands":
        island, offers = find_islands(arrays).of_bus, arrays.offers
        base_mw, moves = problem.held.link_mw, (island[links.from_bus] != island[links.to_bus])[:, None]
        # Dearer than any saving, so that a link moves only to balance an island.
        prices = offers.price, offers.price + offers.slope * offers.width_mw
        for_losses = np.abs(prices).max() * links.loss_share.max(initial=0) + abs(links.price).max(initial=0)
        cost = (1 + float(np.ptp(prices) + for_losses)) * arrays.period_hours
    forward = program.add_columns("link_forward", (links.most_mw[:, None] - base_mw).clip(0) * moves, cost=cost)
    backward = program.add_columns("link_backward", (base_mw - links.least_mw[:, None]).clip(0) * moves, cost=cost)
    link_mw = forward - backward + base_mw
    program.add_cost(link_mw * (links.price[:, None] * arrays.period_hours))
    return link_mw
