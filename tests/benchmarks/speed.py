"""Time gateclose beside Egret and PyPSA, and on days too large for them: whole processes, on one thread each.

The peers are installed in an environment of their own. One that has taken a minute, and twice the target ratio, is
stopped, and its figures are marked ">".
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from peer_inputs import arrays_for_pypsa, copy_for_egret
from processes import measure, show
from texas_day import texas_day

HERE = Path(__file__).parent
GATECLOSE = sys.executable, "-m", "gateclose"
GAP, LARGE_GAP = 0.001, 0.01
# For the ratios that lie within one run's noise of their targets.
ROUNDS = 5
SIZES = {"as it is": (100, 200, 24), "units": (1000, 200, 24), "buses": (100, 2000, 24), "periods": (100, 200, 240)}


def ours(gap, *arguments):
    result = measure(lambda out: [*GATECLOSE, "run", *arguments, "--set", f"clearing.gap={gap}", "--out", out])
    if result["gap"] > gap:
        sys.exit(f"{arguments}: the gap was not proven: {result}")
    return result


def medians(rounds, *keys):
    return [{key: statistics.median(run[key] for run in runs) for key in keys} for runs in zip(*rounds, strict=True)]


def cells(result):
    mark = "> " * result["stopped"]
    return f"{mark}{result['seconds']:.1f}", f"{mark}{result['megabytes']:.0f}"


def table(title, columns, rows):
    print(f"\n{title}\n")
    show(*columns)
    show("---", *["---:"] * (len(columns) - 1))
    for row in rows:
        show(*row)


class Benchmark:
    def __init__(self, options, scratch):
        self.data, self.peers, self.scratch = options.data, options.peers, scratch
        self.each = ThreadPoolExecutor(options.lanes).map
        self.verdicts = []

    def judge(self, target, found, met):
        self.verdicts.append((target, found, "met" if met else "MISSED"))

    def install_peers(self):
        if not (self.peers / "installed").exists():
            venv.create(self.peers, with_pip=True)
            subprocess.run([self.peers / "bin/pip", "install", "-qr", HERE / "peer-requirements.txt"], check=True)
            (self.peers / "installed").touch()

    def peer(self, script, case, target_s, *more):
        command = self.peers / "bin/python", HERE / script, case, str(GAP)
        return measure(lambda out: [*command, out, *more], limit_s=max(2 * target_s, 60))

    def side_by_side(self, title, peers, days, run):
        """`run` gives our result and then each peer's. Returns those by day, and each peer's time over ours."""
        self.install_peers()
        results = []

        def rows():
            for day, (own, *others) in zip(days, self.each(run, days), strict=True):
                results.append((own, *others))
                ratios = [f"{'> ' * other['stopped']}{other['seconds'] / own['seconds']:.1f}" for other in others]
                theirs = [cell for other, ratio in zip(others, ratios, strict=True) for cell in (*cells(other), ratio)]
                yield Path(day).stem, *cells(own), *theirs

        columns = [column for peer in peers for column in (f"{peer} s", "MB", "ratio")]
        table(title, ["day", "gateclose s", "MB", *columns], rows())
        return results, *([row[n]["seconds"] / row[0]["seconds"] for row in results] for n in range(1, len(peers) + 1))

    def pglib(self, folder, title):
        def run(day):
            own = ours(GAP, day)
            both = own, self.peer("egret_day.py", day, 15 * own["seconds"])
            ended = [result for result in both if not result["stopped"]]
            if max(result["bound"] for result in ended) > min(result["objective"] for result in ended) * (1 + 1e-6):
                sys.exit(f"{day}: a bound lies above the other tool's cost: {both}")
            return both

        return self.side_by_side(title, ["Egret"], sorted((self.data / "pglib-uc" / folder).glob("*.json")), run)

    def rts(self):
        _, ratios = self.pglib("rts_gmlc", "PGLib-UC, RTS, 0.1%")
        mean = statistics.geometric_mean(ratios)
        self.judge("RTS: 15 times Egret, geometric mean", f"{mean:.1f}", mean >= 15)
        self.judge("RTS: none under 5", f"{min(ratios):.1f}", min(ratios) >= 5)

    def ca(self):
        results, ratios = self.pglib("ca", "PGLib-UC, CA, 0.1%")
        memory = max(own["megabytes"] / egret["megabytes"] for own, egret in results)
        self.judge("CA: 15 times Egret, each day", f"{min(ratios):.1f}", min(ratios) >= 15)
        self.judge("CA: under half its memory", f"{memory:.2f}", memory < 0.5)

    def gmlc(self):
        source = self.data / "rts-gmlc"
        dates = sorted(day.stem for day in (self.data / "pglib-uc/rts_gmlc").glob("*.json"))
        copy = copy_for_egret(source, self.scratch)
        arrays = {date: arrays_for_pypsa(source, date, self.scratch / f"{date}.npz") for date in dates}

        def run(date):
            own = ours(GAP, source, "--date", date)
            egret = self.peer("egret_day.py", copy, 5 * own["seconds"], date)
            return own, egret, self.peer("pypsa_day.py", arrays[date], own["seconds"])

        title = "RTS-GMLC with its network and reserves, 0.1%"
        _, egret, pypsa = self.side_by_side(title, ["Egret", "PyPSA"], dates, run)
        mean = statistics.geometric_mean(egret)
        self.judge("RTS-GMLC: 5 times Egret, geometric mean", f"{mean:.1f}", mean >= 5)
        self.judge("RTS-GMLC: faster than PyPSA, each day", f"{min(pypsa):.1f}", min(pypsa) > 1)

    def large(self):
        texas = self.scratch / "ACTIVSg2000.json"
        texas.write_text(json.dumps(texas_day(self.data / "matpower/case_ACTIVSg2000.m")))
        days = {"ACTIVSg2000 with N-1": (600, texas, "--set", "clearing.contingencies=n-1")}
        days |= {f"FERC {day.stem}": (300, day) for day in sorted((self.data / "pglib-uc/ferc").glob("*.json"))}
        results = dict(zip(days, self.each(lambda day: ours(LARGE_GAP, *day[1:]), days.values()), strict=True))
        rows = [(name, *cells(result), f"{result['gap']:.3%}") for name, result in results.items()]
        table("Large days, 1%", ["day", "s", "MB", "proven gap"], rows)
        for name, result in results.items():
            met = result["seconds"] <= days[name][0] and result["megabytes"] < 4096
            self.judge(f"{name}: {days[name][0]} s and 4 GB", "{} s, {} MB".format(*cells(result)), met)

    def scaling(self):
        def run(size):
            return measure(lambda out: [sys.executable, HERE / "scaled_day.py", *map(str, size), out])

        results = medians([list(self.each(run, SIZES.values())) for _ in range(ROUNDS)], "outside_s", "grown_mb")
        ratios = [[result[key] / results[0][key] for key in ("outside_s", "grown_mb")] for result in results]
        rows = [
            (name, f"{result['outside_s']:.1f}", f"{time:.1f}", f"{result['grown_mb']:.0f}", f"{memory:.1f}")
            for name, result, (time, memory) in zip(SIZES, results, ratios, strict=True)
        ]
        table("Everything but the solver", ["ten times the", "s", "ratio", "MB", "ratio"], rows)
        worst = max(map(max, ratios))
        self.judge("Ten times the size: at most 12 times the time and memory", f"{worst:.1f}", worst <= 12)

    def start(self):
        for name, most_s, command in (
            ("`gateclose --help`", 0.3, lambda _: [*GATECLOSE, "--help"]),
            ("The embedded day", 3, lambda out: [*GATECLOSE, "run", "--out", out]),
        ):
            seconds = statistics.median(measure(command, summary=None)["seconds"] for _ in range(5))
            self.judge(f"{name}: {most_s} s", f"{seconds:.2f} s", seconds <= most_s)

    def threads(self):
        day = self.data / "pglib-uc/rts_gmlc/2020-01-27.json"
        rounds = [[ours(GAP, day, "--set", f"clearing.threads={n}") for n in (1, 2)] for _ in range(ROUNDS)]
        same = all(one[key] == two[key] for one, two in rounds for key in ("objective", "bound", "consumer_payment"))
        one, two = medians(rounds, "seconds")
        self.judge(
            "Two threads: the same result, sooner",
            f"{one['seconds'] / two['seconds']:.2f} times",
            same and two["seconds"] < one["seconds"],
        )


def main():
    parts = "start", "threads", "scaling", "large", "ca", "rts", "gmlc"
    parser = argparse.ArgumentParser(description=__doc__)
    data = os.environ.get("GATECLOSE_DATA")
    parser.add_argument("--data", type=Path, default=data, required=not data, help="by default $GATECLOSE_DATA")
    parser.add_argument("--peers", type=Path, default=Path(".peers"), help="where the peers' environment is made")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--lanes", type=int, default=1, help="days to run at once; no more than the machine has cores")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options, Path(scratch))
        for part in options.only:
            getattr(benchmark, part)()
    table("Targets", ["target", "found", ""], benchmark.verdicts)


if __name__ == "__main__":
    main()
