"""Clear one RTS-GMLC day with PyPSA on HiGHS, and write its result.   pypsa_day.py ARRAYS GAP OUT

Its problem is the easier one: no reserves, one start-up cost a unit, and a straight line through each cost curve.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def names(prefix, places):
    return [f"{prefix}{place}" for place in places]


def add_grid(network, day):
    buses = names("bus", range(len(day["load_mw"])))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(day["load_mw"].T, columns=buses))
    for kind, more in {
        "line": {"x": day["line_x"], "s_nom": day["line_limit"]},
        "link": {"p_nom": day["link_limit"], "p_min_pu": -1},
    }.items():
        start, end = (names("bus", day[f"{kind}_{side}_bus"]) for side in ("from", "to"))
        network.add(kind.title(), names(kind, range(len(start))), bus0=start, bus1=end, **more)


def add_units(network, day):
    p_min, p_max = day["unit_p_min"], day["unit_p_max"]
    size, units = np.maximum(p_max.max(axis=1), 1), names("unit", range(len(p_max)))
    price = (day["cost_at_p_max"] - day["cost_at_p_min"])[:, 0] / np.maximum(p_max - p_min, 1e-9)[:, 0]
    thermal = day["cost_at_p_max"].any(axis=1)

    def part_of_size(name):
        return np.where(thermal & np.isfinite(day[name]), np.minimum(day[name] / size, 1), np.nan)

    network.add(
        "Generator",
        units,
        bus=names("bus", day["unit_bus"]),
        p_nom=size,
        p_min_pu=pd.DataFrame(p_min.T / size, columns=units),
        p_max_pu=pd.DataFrame(p_max.T / size, columns=units),
        committable=thermal,
        marginal_cost=price,
        stand_by_cost=day["cost_at_p_min"][:, 0] - price * p_min[:, 0],
        start_up_cost=day["unit_first_start_cost"][:, -1],
        min_up_time=day["unit_min_up_periods"] * thermal,
        min_down_time=day["unit_min_down_periods"] * thermal,
        up_time_before=day["unit_min_up_periods"] + 1,
        ramp_limit_up=part_of_size("unit_ramp_up_mw"),
        ramp_limit_down=part_of_size("unit_ramp_down_mw"),
        ramp_limit_start_up=part_of_size("unit_startup_mw"),
        ramp_limit_shut_down=part_of_size("unit_shutdown_mw"),
    )


def add_storage(network, day):
    stores, size = names("store", range(len(day["store_bus"]))), day["store_discharge_mw"]
    level = pd.DataFrame(np.nan, network.snapshots, stores)
    level.iloc[-1] = day["store_final_mwh"]
    network.add(
        "StorageUnit",
        stores,
        bus=names("bus", day["store_bus"]),
        p_nom=size,
        p_min_pu=-day["store_charge_mw"] / size,
        max_hours=day["store_energy_mwh"] / size,
        efficiency_store=day["store_charge_efficiency"],
        efficiency_dispatch=day["store_discharge_efficiency"],
        state_of_charge_initial=day["store_initial_mwh"],
        state_of_charge_set=level,
    )


def main(arrays, gap, out):
    day, network = dict(np.load(arrays)), pypsa.Network()
    network.set_snapshots(range(day["load_mw"].shape[1]))
    for add in (add_grid, add_units, add_storage):
        add(network, day)
    _, condition = network.optimize(solver_name="highs", solver_options={"mip_rel_gap": float(gap), "threads": 1})
    if condition != "optimal":
        sys.exit(f"PyPSA ended with {condition}")
    bound = network.model.solver_model.getInfo().mip_dual_bound
    network.model.solver_model = None
    network.export_to_csv_folder(out)
    Path(out, "summary.json").write_text(json.dumps({"objective": network.objective, "bound": bound}))


if __name__ == "__main__":
    main(*sys.argv[1:])
