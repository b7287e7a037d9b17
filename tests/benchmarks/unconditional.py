"""Unconditional tests beside SciPy's, their intervals, exact power, and coverage summed exactly.

python -m tests.benchmarks.unconditional [--coverage]
"""

import argparse

import numpy as np

import exactab as xt
from tests.benchmarks.measure import duration, measured

CAMIS = 12, 77, 36, 154
INTERVALS = {
    "Chan-Zhang difference": ("risk_difference", {}),
    "Agresti-Min difference": ("risk_difference", {"two_sided": "score"}),
    "Santner-Snell difference": ("risk_difference", {"statistic": "difference"}),
    "Chan-Zhang ratio": ("risk_ratio", {}),
    "Agresti-Min ratio": ("risk_ratio", {"two_sided": "score"}),
}
# SAS PROC FREQ on that table, as the CAMIS project shows it. Its -0.0371 is where a hole ends.
SAS = "-0.0400 0.1793", "-0.0371 0.1821", "-0.0620 0.2159", "0.8404 3.2688", "0.8336 3.2688"
STUDIES = [
    ("fisher", [0.5, 0.6], None),
    ("barnard", [0.5, 0.6], None),
    ("boschloo", [0.2, 0.4], None),
    ("mcnemar", [0.1, 0.15], None),
    ("trend", [0.1, 0.13, 0.16, 0.19, 0.22], {"scores": [0, 1, 2, 4, 8], "alternative": "greater"}),
]


def table(a, n1, b, n2):
    return [[n1 - a, a], [n2 - b, b]]


def ours(test, counts):
    # Each function is fetched first, since that imports it.
    run = getattr(xt, f"{test}_test")
    return lambda: run(table(*counts)).pvalue


def scipy(test, counts):
    from scipy import stats

    return lambda: float(getattr(stats, f"{test}_exact")(np.transpose(table(*counts))).pvalue)


def interval(name, counts):
    test, options = INTERVALS[name]
    run = getattr(xt, test)
    return lambda: tuple(run(table(*counts), **options).confidence_interval())


def sample_size(test, probabilities, options):
    run = xt.exact_sample_size
    return lambda: run(test, probabilities, options=options).sizes


def cell(found, text=str):
    if found.failure:
        return found.failure
    return f"{text(found.value)}, {duration(found.seconds)}, {found.megabytes:.0f} MiB"


def limits_text(limits):
    return " ".join(f"{limit:.4f}" for limit in limits)


def timings():
    print("| Test | Table | exactab | SciPy |\n|---|---|---|---|")
    equal = [(3 * n // 10, n, 3 * n // 10 + int(1.3 * n**0.5), n) for n in (10, 30, 100, 300, 1000)]
    cases = [("barnard", each) for each in (*equal, (14, 47, 48, 283))]
    for test, counts in *cases, ("boschloo", equal[2]):
        cells = (cell(measured(each, test, counts), "{:.8g}".format) for each in (ours, scipy))
        print("| {} | {}/{} against {}/{} | {} | {} |".format(test, *counts, *cells), flush=True)
    print("\n| Interval | Table | exactab | SAS |\n|---|---|---|---|")
    rows = [(name, CAMIS, printed) for name, printed in zip(INTERVALS, SAS, strict=True)]
    for name, counts, printed in *rows, ("Chan-Zhang difference", (100, 300, 130, 300), ""):
        found = cell(measured(interval, name, counts), limits_text)
        print("| {} | {}/{} against {}/{} | {} | {} |".format(name, *counts, found, printed))
    print("\n| Sample size | Probabilities | exactab |\n|---|---|---|")
    for study in STUDIES:
        print(f"| {study[0]} | {study[1]} | {cell(measured(sample_size, *study))} |", flush=True)


def coverage():
    from tests.unconditional_support import least_coverage, outcomes

    print("| 95% interval | Groups | Least coverage |\n|---|---|---|")
    for name, (test, _) in INTERVALS.items():
        for n1, n2 in (5, 5), (3, 9):
            limits = {(a, b): interval(name, (a, n1, b, n2))() for a, b in outcomes(n1, n2)}
            least = least_coverage(limits, n1, n2, test.removeprefix("risk_"))
            print(f"| {name} | {n1} and {n2} | {least:.10f} |", flush=True)
            assert least >= 0.95


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", action="store_true", help="sum coverage in place of timing")
    coverage() if parser.parse_args().coverage else timings()
