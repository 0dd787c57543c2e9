"""Play seeded random days, of every size and currency, under every shipped schedule: python tests/sweep.py FIRST LAST

A day fails if it hangs, raises, fails its audit, or clears at one scale and not at another.
"""

import faulthandler
import random
import sys
import time
import warnings
from collections import Counter

from support.any_day import MONEY_SCALES, MW_SCALES, SCHEDULES, any_day, outcome, scaled

HUNG_S = 120


def verdict(case, options, schedule, scales):
    plain, run = (outcome(day, schedule, keys) for day, keys in ((case, options), scaled(case, options, *scales)))
    for fault in (fault for one in (plain, run) if one for fault in one.audit().faults):
        return f"failed its audit: {fault}"
    if (plain is None) != (run is None):
        return f"cleared only at {'its own' if run is None else 'this'} scale"
    return "passed" if run else "had no schedule"


def main(first, last, schedules=SCHEDULES):
    warnings.simplefilter("error")
    counts, slowest = Counter(), 0
    for seed in range(first, last):
        dice = random.Random(f"scales {seed}")
        day, scales = any_day(seed), (dice.choice(MW_SCALES), dice.choice(MONEY_SCALES))
        for schedule in schedules:
            faulthandler.dump_traceback_later(HUNG_S, exit=True)
            start = time.monotonic()
            try:
                found = verdict(*day, schedule, scales)
            except Exception as error:
                found = f"raised: {error!r}"
            slowest = max(slowest, time.monotonic() - start)
            counts[found.partition(":")[0]] += 1
            if found not in ("passed", "had no schedule"):
                print(f"seed {seed}, {schedule}, MW and money times {scales}: {found:.300}", flush=True)
    print(f"{dict(counts)}; the slowest took {slowest:.1f} s")
    return set(counts) - {"passed", "had no schedule"}


if __name__ == "__main__":
    sys.exit(bool(main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or SCHEDULES)))
