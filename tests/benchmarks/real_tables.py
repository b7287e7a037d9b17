"""Tests on published tables by method="auto", beside R's fisher.test and fexact.

python -m tests.benchmarks.real_tables [--no-peers] [part of a problem's name ...]
"""

import argparse
import math
import os
import signal
import time
from collections import Counter
from typing import NamedTuple

from tests.benchmarks import contenders
from tests.benchmarks.data import real_problems
from tests.benchmarks.measure import Measurement, duration, measured, peak_megabytes

SECONDS, MEGABYTES, PEER_SECONDS = 15, 4096, 5
RUNGS = {
    "exact": "a fraction",
    "float": "floats",
    "bounds": "proven bounds",
    "monte-carlo": "Monte Carlo",
    "importance": "importance",
    "limit": "an upper limit",
    "asymptotic": "chi-square",
}


class Found(NamedTuple):
    rung: str
    log10_pvalue: float
    error: float
    """The proven bound or the standard error, as a share of the p-value."""


def ours(problem):
    """The CPU time of one call, since some take seconds."""
    import mpmath

    import exactab as xt

    table, options = problem["table"], {"method": "auto", "rng": 0}
    test = {"rxc": xt.fisher_exact, "zelen": xt.zelen_test}.get(problem["kind"], xt.loglinear_test)
    margins = [[(0, 1), (0, 2), (1, 2)]] if problem["kind"] == "no_three_way" else []
    start = time.process_time()
    result = test(table, *margins, **options)
    seconds, precise = time.process_time() - start, result.precise
    pvalue = mpmath.mpf(1) * precise.pvalue
    rung = result.arithmetic if result.method == "exact" else result.method
    found = Found(
        "limit" if precise.details.get("upper_limit") else rung,
        float(mpmath.log10(pvalue)),
        result.error_bound or float((precise.standard_error or 0) / pvalue),
    )
    return Measurement(found, seconds, peak_megabytes())


def peer(name, problem):
    """A peer's call. If that is not done in time, the alarm ends it and any R that it started."""
    os.setpgrp()
    signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGKILL))
    signal.alarm(PEER_SECONDS)
    return getattr(contenders, name)(problem | {"test": "fisher_exact"})


def meets_target(problem, measurement):
    """Tables with a short side are to be proven; any other needs a small standard error."""
    found, table = measurement.value, problem["table"]
    if found is None or measurement.seconds > SECONDS or measurement.megabytes > MEGABYTES:
        return False
    side = {"zelen": 2, "rxc": min(len(table), len(table[0]))}.get(problem["kind"], math.inf)
    if found.rung in ("exact", "float", "bounds"):
        return found.error <= (0.01 if side == 2 else 0.05)
    allowed = 0.03 if found.log10_pvalue > -12 else 0.25
    return side > 3 and found.rung in ("monte-carlo", "importance") and found.error <= allowed


def agreement(problem, found):
    """How far the p-value is from the reference, and whether their errors account for that."""
    if "log10_pvalue" not in problem:
        return "no reference"
    gap = 10 ** min(found.log10_pvalue - problem["log10_pvalue"], 9) - 1
    spread = 3 if found.rung in ("monte-carlo", "importance") else 1
    allowed = spread * found.error + 3 * problem["relative_error"]
    return f"{gap:+.1e}" + " DIFFERS" * (abs(gap) > allowed)


def peer_text(name, problem):
    if problem["kind"] != "rxc":
        return "-"
    answer = measured(peer, name, problem, timeout=PEER_SECONDS + 1)
    if answer.failure in ("crashed", f"over {PEER_SECONDS + 1} s"):
        return "no answer"
    if answer.failure:
        return "absent" if answer.failure == "absent" else "refused"
    return f"{answer.value:.3g} in {duration(answer.seconds)}"


def scientific(log10):
    exponent = math.floor(log10)
    return f"{10 ** (log10 - exponent):.3f}e{exponent}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--no-peers", action="store_true")
    asked = parser.parse_args()
    peers, counts, missed = () if asked.no_peers else ("r", "fexact"), Counter(), []
    row = "{:24}{:15}{:>12}{:>9}{:>9}{:>9}  {:18}" + "{:24}" * len(peers)
    print(row.format("problem", "rung", "p", "error", "time", "memory", "off reference", *peers))
    for problem in real_problems("rxc", "zelen", "no_three_way"):
        if asked.names and not any(name in problem["id"] for name in asked.names):
            continue
        answer = measured(ours, problem, timeout=120)
        missed += [problem["id"]] * (not meets_target(problem, answer))
        if (found := answer.value) is None:
            print(f"{problem['id']:24}{answer.failure}")
            continue
        counts[found.rung] += 1
        figures = scientific(found.log10_pvalue), f"{found.error:.2%}", duration(answer.seconds)
        rest = f"{answer.megabytes:.0f} MB", agreement(problem, found)
        others = (peer_text(name, problem) for name in peers)
        print(row.format(problem["id"], RUNGS[found.rung], *figures, *rest, *others), flush=True)
    print("\n" + "\n".join(f"{counts[rung]:3}  {words}" for rung, words in RUNGS.items()))
    print(f"Short of the target: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()
