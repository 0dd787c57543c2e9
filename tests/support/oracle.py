"""The nodal clearing written plainly, unit by unit and with bus angles, on scipy. It shares nothing with gateclose."""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

BIG = 2000
CASCADE = {"reg_up": ["reg_up"], "spin": ["reg_up", "spin"], "non_spin": ["reg_up", "spin", "non_spin"]}


class PlainDay:
    def __init__(self, case, secure=False, given_way=()):
        """`secure` adds a whole copy of the network for the loss of each line, none of which may split it.

        `given_way` has the unit, the period index and the name of each limit to leave out.
        """
        self.secure = secure
        self.excused = {(name, t) for name, t, limit in given_way if limit == "must_run"}
        self.forced_down = {(name, t) for name, t, limit in given_way if limit != "must_run"}
        self.cut_short = {(name, t) for name, t, limit in given_way if limit == "min_up_h"}
        self.case, self.periods = case, range(case["settings"]["periods"])
        self.hours = case["settings"]["period_minutes"] / 60
        self.columns, self.rows, self.on = [], [], {}
        self.net = {(bus["bus"], t): [] for bus in case["buses"] for t in self.periods}
        self.awards = []
        for unit in case["units"]:
            self._add_unit(unit)
        for store in case.get("storage", []):
            self._add_store(store)
        self._add_market()

    def brute_force(self):
        """Try every commitment that keeps to the minimum times, and dispatch each. Infinite if none works."""
        units, best = self.case["units"], math.inf
        histories = [[(on, cost) for on, cost in self._histories(unit)] for unit in units]
        for choice in itertools.product(*histories):
            fixed = {
                self.on[unit["unit"]][t]: on[t]
                for unit, (on, _) in zip(units, choice, strict=True)
                for t in self.periods
            }
            best = min(best, self._solve(fixed) + sum(cost for _, cost in choice))
        return best

    def by_mip(self):
        """For days too large to enumerate: the textbook rows for minimum times and start-up costs."""
        for unit in self.case["units"]:
            self._add_history_rows(unit)
        return self._solve({})

    def dispatch_cost(self, on):
        """Without start-up costs, for each unit's given status."""
        return self._solve({self.on[name][t]: status[t] for name, status in on.items() for t in self.periods})

    def _histories(self, unit):
        for on in itertools.product((0, 1), repeat=len(self.periods)):
            was_on, hours, cost = unit.get("initial_h", -1e9) > 0, abs(unit.get("initial_h", 1e9)), 0
            for t, now in enumerate(on):
                if now != was_on:
                    is_early = hours < unit.get("min_up_h" if was_on else "min_down_h", 0)
                    if is_early and (unit["unit"], t) not in self.cut_short:
                        break
                    cost, was_on, hours = cost + now * self._start_cost(unit, hours), now, 0
                hours += self.hours
            else:
                if not unit.get("must_run") or all(on[t] or (unit["unit"], t) in self.excused for t in self.periods):
                    yield on, cost

    def _start_cost(self, unit, off_h):
        tiers = self._own("startups", unit)
        return max(
            [t["cost"] for t in tiers if t["off_h"] <= off_h] + [t["cost"] for t in tiers[:1]],
            default=unit.get("startup_cost", 0),
        )

    def _add_history_rows(self, unit):
        initial_h, past = unit.get("initial_h", -1e9), 12
        history = [int((initial_h > 0) == (back * self.hours <= abs(initial_h))) for back in range(past, 0, -1)]
        on = [self._column(value, value) for value in history] + self.on[unit["unit"]]
        for t in range(1, len(on)):
            for later in range(max(t + 1, past), len(on)):
                is_cut = any((unit["unit"], cut - past) in self.cut_short for cut in range(t + 1, later + 1))
                if (later - t) * self.hours < unit.get("min_up_h", 0) and not is_cut:
                    self._row([(on[t], 1), (on[t - 1], -1), (on[later], -1)], upper=0)
                if (later - t) * self.hours < unit.get("min_down_h", 0):
                    self._row([(on[t - 1], 1), (on[t], -1), (on[later], 1)], upper=1)
            if t >= past:
                paid = self._column(0, np.inf, 1)
                for lag in range(1, 7):
                    cost = self._start_cost(unit, lag * self.hours)
                    self._row(
                        [(on[t], cost), (paid, -1), *((on[t - back], -cost) for back in range(1, lag + 1))], upper=0
                    )

    def _add_unit(self, unit):
        name, no_load = unit["unit"], unit.get("no_load_cost", 0) * self.hours
        must_run = [unit.get("must_run", False) and (name, t) not in self.excused for t in self.periods]
        on = self.on[name] = [self._column(int(must), 1, no_load, 1) for must in must_run]
        was_on = self._column(*[int(unit.get("initial_h", -1) > 0)] * 2)
        before = [(self._column(*[unit["initial_mw"]] * 2), 1)] if "initial_mw" in unit else None
        reach_before = before
        for t in self.periods:
            limits = (
                {"p_min": 0} | unit | next((r for r in self._own("availability", unit) if r["period"] == t + 1), {})
            )
            output = [(self._column(0, o["mw"], o["price"] * self.hours), 1) for o in self._own("offers", unit)]
            self.net[unit["bus"], t] += output
            held = self._add_reserves(unit, t, on[t], limits["p_max"])
            self._stand_by_only_if_free_to_start(unit, t, held["off"], limits)
            reach = output + held["ramp"]
            self._row([*reach, *held["timed"], (on[t], -limits["p_max"])], upper=0)
            self._row([*output, *_minus(held["down"]), (on[t], -limits["p_min"])], lower=0)
            self._row([*reach, (was_on, -BIG)], upper=unit.get("startup_mw", BIG))
            if before:
                up, down = (unit.get(f"ramp_{way}_mw_per_min", BIG) * 60 * self.hours for way in ("up", "down"))
                self._row([*reach, *_minus(before), (was_on, BIG)], upper=up + BIG)
                if (name, t) not in self.forced_down:
                    self._row([*before, *_minus(output), (on[t], BIG)], upper=down + BIG)
                    self._row([*reach_before, (on[t], -BIG)], upper=unit.get("shutdown_mw", BIG))
            was_on, before, reach_before = on[t], output, reach

    def _add_reserves(self, unit, t, on, p_max):
        held = {"ramp": [], "timed": [], "down": [], "off": []}
        for offer in self._own("reserve_offers", unit):
            kinds = [{"ramp": "ramp", "reg_down": "down"}.get(offer["product"], "timed")]
            for kind in kinds + ["off"] * (offer["product"] == "non_spin" and unit.get("quick_start", False)):
                award = self._column(0, offer["mw"], offer["price"] * self.hours)
                held[kind].append((award, 1))
                self.awards.append((offer["product"], t, award))
        self._row(held["timed"] + held["off"], upper=10 * unit.get("ramp_up_mw_per_min", BIG))
        self._row([*held["off"], (on, p_max)], upper=p_max)
        return held

    def _stand_by_only_if_free_to_start(self, unit, t, awards, limits):
        rest_h, off_before_h = unit.get("min_down_h", 0), max(-unit.get("initial_h", -1e9), 0)
        is_able = min(limits["p_max"], unit.get("startup_mw", BIG)) >= limits["p_min"]
        if not is_able or off_before_h + t * self.hours < rest_h:
            self._row(awards, upper=0)
        for earlier in range(t):
            if (t - earlier - 1) * self.hours < rest_h:
                self._row([*awards, (self.on[unit["unit"]][earlier], BIG)], upper=BIG)

    def _add_store(self, store):
        gained = []
        for t in self.periods:
            charge, discharge, mode = self._column(0, BIG), self._column(0, BIG), self._column(0, 1, 0, 1)
            self._row([(charge, 1), (mode, -store["charge_mw"])], upper=0)
            self._row([(discharge, 1), (mode, store["discharge_mw"])], upper=store["discharge_mw"])
            gained += [
                (charge, self.hours * store["charge_efficiency"]),
                (discharge, -self.hours / store["discharge_efficiency"]),
            ]
            least = 0 if t == self.periods[-1] else -store["initial_mwh"]
            self._row(list(gained), least, store["energy_mwh"] - store["initial_mwh"])
            self.net[store["bus"], t] += [(discharge, 1), (charge, -1)]

    def _add_market(self):
        needs = {row["product"]: row["mw"] for row in self.case["reserve_requirements"]}
        for t in self.periods:
            for bid in (bid for bid in self.case["demands"] if bid.get("period", t + 1) == t + 1):
                served = self._column(0 if "price" in bid else bid["mw"], bid["mw"], -bid.get("price", 0) * self.hours)
                self.net[bid["bus"], t].append((served, -1))
            for link in self.case.get("links", []):
                flow = self._column(-link["limit"], link["limit"])
                self.net[link["from_bus"], t].append((flow, -1))
                self.net[link["to_bus"], t].append((flow, 1))
            lines = self.case.get("lines", [])
            self._add_network(t, lines, "limit")
            for lost in lines if self.secure else []:
                self._add_network(t, [line for line in lines if line is not lost], "emergency_limit")
            for product in needs:
                counting = CASCADE.get(product, [product])
                held = [(award, 1) for name, when, award in self.awards if when == t and name in counting]
                self._row(held, lower=sum(needs.get(name, 0) for name in counting))

    def _add_network(self, t, lines, rating):
        angle = {bus["bus"]: self._column(-BIG, BIG) for bus in self.case["buses"]}
        net = {bus: list(self.net[bus, t]) for bus in angle}
        for line in lines:
            flow, shift = self._column(-line[rating], line[rating]), -100 * math.radians(line.get("shift_deg", 0))
            net[line["from_bus"]].append((flow, -1))
            net[line["to_bus"]].append((flow, 1))
            ends = [(angle[line["from_bus"]], -1), (angle[line["to_bus"]], 1)]
            self._row([(flow, line["x"] * line.get("tap", 1)), *ends], shift, shift)
        for bus in self.case["buses"]:
            self._row(net[bus["bus"]], *[bus.get("shunt_mw", 0)] * 2)

    def _own(self, table, unit):
        return [row for row in self.case[table] if row["unit"] == unit["unit"]]

    def _column(self, lower, upper, cost=0, integer=0):
        self.columns.append((lower, upper, cost, integer))
        return len(self.columns) - 1

    def _row(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def _solve(self, fixed):
        lower, upper, cost, integer = np.array(self.columns, dtype=float).T.copy()
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        integer[list(fixed)] = 0
        row, column, value = zip(
            *((i, *term) for i, (terms, _, _) in enumerate(self.rows) for term in terms), strict=True
        )
        matrix = coo_array((value, (row, column)), shape=(len(self.rows), len(cost)))
        rows = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        result = milp(
            cost, integrality=integer, bounds=Bounds(lower, upper), constraints=rows, options={"mip_rel_gap": 0}
        )
        return result.fun if result.success else math.inf


def _minus(terms):
    return [(column, -value) for column, value in terms]
