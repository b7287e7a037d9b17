"""Grow each kind of problem from easy to hopeless under a memory cap.

    python -m tests.benchmarks.limits [--memory MIB] [KIND ...]

Every run must answer or raise TooLargeError, with its peak memory near the cap. An answer is
checked against the float layer, or against the same problem with its axes turned round.
"""

import argparse
import sys
import time

from tests.benchmarks.measure import Measurement, duration, measured, peak_megabytes

OVERRUN = 1.25


def cases(np, xt):
    """For each kind: its sizes, and a function from a size to a call and its cross-check."""
    rng = np.random.default_rng(0)

    def single(test):
        return lambda **o: test(arithmetic="exact", **o), lambda **o: test(arithmetic="float", **o)

    def in_floats(test, table, turned):
        return (lambda t=t, **o: test(t, arithmetic="float", **o) for t in (table, turned))

    def both_ways(test, table):
        return (lambda t=t, **o: test(t, **o) for t in (table, table[::-1].swapaxes(-1, -2)))

    def binomial(trials, shape):
        events = rng.binomial(trials, 0.4, shape)
        return np.stack([trials - events, events], axis=-1)

    def logistic(size, levels):
        model = xt.Logistic(rng.random(size) < 0.35, rng.integers(0, levels, (size, len(levels))))
        return single(lambda **o: model.test(0, **o))

    def factorial(factors, trials):
        model = xt.Factorial(binomial(trials, (2,) * factors))
        return single(lambda **o: model.test("A", **o))

    def table(test, counts):
        return single(lambda **o: test(counts, **o))

    def floats(test, counts):
        return in_floats(test, counts, counts[..., ::-1])

    tens = [10**k for k in range(2, 19, 2)]
    return {
        "2x2": ([10**k for k in range(2, 7)], lambda n: table(xt.fisher_exact, binomial(n, 2))),
        "2x2_float": (tens, lambda n: floats(xt.fisher_exact, binomial(n, 2))),
        "strata": (
            [20, 200, 600, 2000, 20000],
            lambda k: table(xt.common_odds_ratio, binomial(50, (k, 2))),
        ),
        "strata_float": (
            [100, 1000, 10**4, 10**5],
            lambda k: floats(xt.common_odds_ratio, binomial(50, (k, 2))),
        ),
        "trend": (
            [10, 30, 100, 300, 1000, 10**4],
            lambda n: table(xt.trend_test, binomial(n, 5).T),
        ),
        "trend_float": (
            [100, 300, 1000, 3000, 10**4, 10**6],
            lambda n: floats(xt.trend_test, binomial(n, 5).T),
        ),
        "logistic_binary": ([50, 100, 200, 400, 800, 8000], lambda n: logistic(n, [2] * 6)),
        "logistic_ordinal": ([20, 40, 80, 160, 320, 3200], lambda n: logistic(n, [2, 2, 10, 30])),
        "logistic_continuous": (
            [15, 25, 35, 45, 55, 500],
            lambda n: logistic(n, [2, 10**4, 10**4]),
        ),
        "factorial_2x3": ([10, 30, 100, 300, 1000], lambda n: factorial(3, n)),
        "factorial_2x4": ([5, 10, 20, 40, 80, 400], lambda n: factorial(4, n)),
        "factorial_2x5": ([2, 4, 6, 8, 10, 100], lambda n: factorial(5, n)),
        "rxc_4x4": (
            [2, 5, 10, 20, 40, 400],
            lambda n: both_ways(xt.fisher_exact, rng.poisson(n, (4, 4))),
        ),
        "rxc_2xc": (
            [10, 15, 20, 25, 30, 200],
            lambda c: both_ways(xt.fisher_exact, rng.poisson(7, (2, c))),
        ),
        "zelen": (
            [4, 8, 12, 16, 24, 200],
            lambda k: both_ways(xt.zelen_test, binomial(30, (k, 2))),
        ),
    }


def sizes():
    import numpy as np

    return Measurement({kind: each for kind, (each, _) in cases(np, None).items()})


def attempt(kind, size, megabytes):
    import numpy as np

    import exactab as xt

    call, check = cases(np, xt)[kind][1](size)
    before, start, budget = peak_megabytes(), time.perf_counter(), xt.Budget(megabytes * 2**20)
    try:
        pvalue = call(budget=budget).pvalue
    except xt.TooLargeError:
        pvalue = None
    seconds, used = time.perf_counter() - start, peak_megabytes() - before
    if pvalue is None:
        return Measurement("too large", seconds, used)
    try:
        other = check(budget=xt.Budget(2 * budget.memory))
    except xt.TooLargeError:
        return Measurement(f"p = {pvalue:.6g}, unchecked", seconds, used)
    agrees = abs(other.pvalue - pvalue) <= 2 * (other.error_bound or 0) * pvalue
    return Measurement(f"p = {pvalue:.6g}", seconds, used, "" if agrees else "WRONG")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", metavar="KIND")
    parser.add_argument("--memory", type=int, default=512, metavar="MIB")
    arguments = parser.parse_args()
    faults = 0
    for kind, each in measured(sizes).value.items():
        for size in each if kind.startswith(tuple(arguments.kinds) or "") else []:
            run = measured(attempt, kind, size, arguments.memory, timeout=1200)
            fault = run.failure or "OVER THE CAP" * (run.megabytes > OVERRUN * arguments.memory)
            faults += bool(fault)
            figures = f"{duration(run.seconds):>9}{run.megabytes:7.0f} MB"
            print(f"{kind:20}{size:<8.6g}{figures}  {run.value or ''} {fault}", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
