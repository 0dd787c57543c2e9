"""How near the DC clearing's prices come to the AC ones, with and without marginal losses.

Every route starts from the commitment of `ac-opf`, so only the model of the network differs.
"""

import argparse

from processes import show

import gateclose

COLUMNS = "clearing", "MWh lost", "median difference", "90th percentile", "mean", "largest", "mean price"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="rts24")
    case = gateclose.load_case(parser.parse_args().case)
    runs = {"`ac_opf`": gateclose.run(case, "ac-opf")}
    for losses in ("marginal", "none"):
        overrides = {"commitment.losses": "none", "clearing.rule": "bid_cost", "clearing.losses": losses}
        runs[f'`losses = "{losses}"`'] = gateclose.run(case, "ac-opf", overrides=overrides)
    show(*COLUMNS)
    show("---", *["---:"] * (len(COLUMNS) - 1))
    for name, run in runs.items():
        away = (run.prices.price - runs["`ac_opf`"].prices.price).abs()
        figures = away.median(), away.quantile(0.9), away.mean(), away.max(), run.prices.price.mean()
        show(name, f"{run.summary['losses_mwh']:,.0f}", *(f"{figure:.2f}" for figure in figures))


if __name__ == "__main__":
    main()
