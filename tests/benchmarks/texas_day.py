"""A 24-hour day with commitment on case_ACTIVSg2000 (Birchfield et al., 2017), which by itself is one hour.

The grid, the units' sizes and fuels and their quadratic costs are the file's. Its load is the day's peak. The shape of
the day, the units' timing and the reserve are round figures of the usual size. With no emergency ratings in the file,
lines may carry a fifth more after an outage.
"""

import re

import gateclose

LOAD = [0.68, 0.64, 0.62, 0.60, 0.60, 0.62, 0.66, 0.69, 0.73, 0.78, 0.84, 0.89]
LOAD += [0.93, 0.96, 0.98, 1.00, 1.00, 0.98, 0.95, 0.92, 0.89, 0.85, 0.79, 0.73]
WIND = [1.0] * 6 + [0.95, 0.9, 0.85, 0.8, 0.8, 0.8, 0.8, 0.8, 0.85, 0.9, 0.9, 0.9, 0.9, 0.95] + [1.0] * 4
SUN = [0] * 6 + [0.05, 0.25, 0.55, 0.8, 0.95, 1, 1, 1, 1, 0.95, 0.8, 0.55, 0.25, 0.05] + [0] * 4
EMERGENCY = 1.2
SPIN = 0.04
SMALL_GAS_MW = 100
# Minimum hours up and down, the part of its size that a unit can ramp in an hour, and the cost of a start per MW.
TIMING = {"nuclear": (24, 24, 0.1, 500), "coal": (12, 8, 0.3, 120), "ng": (4, 4, 0.6, 60), "small gas": (1, 1, 3, 30)}


def texas_day(path):
    hour = gateclose.load_case(path).to_dict()
    fuels = re.findall(r"'(\w+)'", path.read_text().partition("mpc.genfuel")[2].partition("}")[0])
    availability, reserve_offers = [], []
    for unit in hour["units"]:
        name, size = unit["unit"], unit["p_max"]
        fuel = fuels[int(name[1:]) - 1]
        if fuel in ("wind", "solar", "hydro"):
            unit["p_min"] = 0
            shape = {"wind": WIND, "solar": SUN, "hydro": []}[fuel]
            availability += [{"unit": name, "period": t, "p_max": size * part} for t, part in enumerate(shape, 1)]
            continue
        kind = "small gas" if fuel == "ng" and size < SMALL_GAS_MW else fuel
        up_h, down_h, ramp, start = TIMING[kind]
        unit |= {
            "must_run": kind == "nuclear",
            "min_up_h": up_h,
            "min_down_h": down_h,
            "startup_cost": start * size,
            "initial_h": -24 if kind == "small gas" else 24,
            **dict.fromkeys(("ramp_up_mw_per_min", "ramp_down_mw_per_min"), ramp * size / 60),
            **dict.fromkeys(("startup_mw", "shutdown_mw"), max(unit["p_min"], min(ramp, 1) * size)),
        }
        reserve_offers += [{"unit": name, "product": "spin", "mw": size, "price": 0}] * (kind != "nuclear")
    for line in hour["lines"]:
        line["emergency_limit"] = EMERGENCY * line["limit"]
    peak_mw = sum(demand["mw"] for demand in hour["demands"])
    return hour | {
        "settings": hour["settings"] | {"periods": len(LOAD)},
        "availability": availability,
        "demands": [
            demand | {"period": t, "mw": demand["mw"] * part}
            for demand in hour["demands"]
            for t, part in enumerate(LOAD, 1)
        ],
        "reserve_offers": reserve_offers,
        "reserve_requirements": [{"product": "spin", "mw": SPIN * peak_mw}],
    }
