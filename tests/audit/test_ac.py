from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import gateclose
from gateclose_plugins.clearing import ac_opf
from gateclose_plugins.losses import incremental, tracing, z_bus
from gateclose_plugins.pricing import marginal
from support.markets import grid, market, unit


def meshed():
    units = [unit("A", 200, 10, bus="1", q_min=-20, q_max=20), unit("B", 200, 30, bus="2")]
    lines = ("1", "2", {"shift_deg": 1}), ("1", "3", {"limit": 80}), ("2", "3", {"tap": 0.98})
    legs = [{"right": "R", "owner": "fund", "bus": bus, "mw": mw} for bus, mw in (("1", -10), ("3", 10))]
    mill = {"demand": "mill", "bus": "2", "mw": 20, "mvar": 9}
    return market(units, 150, "3", **grid(*lines, r=0.02, b=0.04), rights=legs, demands=[mill])


def faults(run):
    return {fault.check for fault in run.audit().faults}


@pytest.fixture(scope="module")
def honest():
    run = gateclose.run(meshed(), "ac-opf")
    assert faults(run) == set()
    return run


@pytest.mark.parametrize(
    ("name", "cell", "change", "check"),
    [
        ("voltages.csv", 2, "0.0001", "power.reactive"),
        ("voltages.csv", 3, "0.001", "lines.flows"),
        ("reactive.csv", 2, "0.01", "power.reactive"),
        ("flows.csv", 6, "0.01", "lines.flows"),
        ("prices.csv", 5, "0.000001", "prices.parts"),
        ("right_prices.csv", 6, "0.001", "prices.parts"),
        ("surplus.csv", 1, "0.05", "surplus.parts"),
        ("surplus.csv", 2, "0.05", "surplus.parts"),
    ],
)
def test_one_changed_figure_is_found_by_recomputing(honest, name, cell, change, check, tmp_path):
    path = honest.save(tmp_path / "run") / name
    *others, last = path.read_text().splitlines()
    cells = last.split(",")
    cells[cell] = f"{Decimal(cells[cell]) + Decimal(change):f}"
    path.write_text("\n".join([*others, ",".join(cells), ""]))
    assert check in faults(gateclose.open_run(path.parent))


@pytest.mark.parametrize(
    ("table", "limit", "words"),
    [
        ("buses", {"v_max": 0.96}, "the voltage is outside"),
        ("units", {"q_min": -20, "q_max": -19}, "the reactive output is outside"),
        ("lines", {"angle_max_deg": -3}, "the angle across it is outside"),
        ("lines", {"limit": 1}, "1-2"),
    ],
)
def test_a_clearing_that_ignores_a_limit_that_it_promises_is_at_fault(table, limit, words, monkeypatch):
    found, clear = [], ac_opf.clear
    monkeypatch.setattr(ac_opf, "clear", lambda *day: found.append(clear(*day)) or found[-1])
    gateclose.run(meshed(), "ac-opf")
    monkeypatch.setattr(ac_opf, "clear", lambda *day: found[-1])
    case = meshed()
    case[table][0] |= limit
    (fault,) = gateclose.run(case, "ac-opf", overrides={"commitment.enabled": False}).audit().faults
    assert words in str(fault)


def test_losses_passed_off_as_congestion_are_caught(monkeypatch):
    def mispriced(day, options):
        true = day.clearing.shadow_prices
        return gateclose.plugin.Pricing(
            prices=replace(true, loss=true.loss / 2, congestion=true.congestion + true.loss / 2)
        )

    monkeypatch.setattr(marginal, "marginal", mispriced)
    assert faults(gateclose.run(meshed(), "ac-opf")) == {"pricing.parts"}


@pytest.mark.parametrize("rule", [incremental, z_bus, tracing])
def test_losses_put_down_to_the_wrong_party_are_caught(rule, monkeypatch):
    caused = rule._caused_mw
    monkeypatch.setattr(rule, "_caused_mw", lambda *flow, **share: caused(*flow, **share) + np.c_[[0.01, -0.01, 0, 0]])
    run = gateclose.run(meshed(), "pool", overrides={"losses.rule": rule.__name__.split(".")[-1]})
    assert faults(run) == {"losses.shares"}
