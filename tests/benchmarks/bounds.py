"""Times the proven bounds on the published tables that have two or three rows, and on Zelen's test.

python -m tests.benchmarks.bounds
"""

import time

import numpy as np

import exactab as xt
from tests.benchmarks.data import real_problems
from tests.benchmarks.measure import Measurement, duration, measured, peak_megabytes


def enclosed(table):
    test, start = xt.zelen_test if table.ndim == 3 else xt.fisher_exact, time.process_time()
    result = test(table, arithmetic="bounds")
    found = result.log10_pvalue, result.error_bound
    return Measurement(found, time.process_time() - start, peak_megabytes())


def main():
    print("| Problem | Shape | log10 p | Proven to | Off the reference by | CPU time | MiB |")
    print("|---|---|---|---|---|---|---|")
    for problem in real_problems("zelen", "rxc"):
        table = np.array(problem["table"])
        if min(table.shape) > 3:
            continue
        run, named = (
            measured(enclosed, table),
            f"{problem['id']} | {'x'.join(map(str, table.shape))}",
        )
        if run.value is None:
            print(f"| {named} | {run.failure} | | | | |")
            continue
        log, error = run.value
        reference = problem.get("reference", {}).get("log10_pvalue")
        off = "" if reference is None else f"{abs(10 ** (log - reference) - 1):.1g}"
        cost = f"{duration(run.seconds)} | {run.megabytes:.0f}"
        print(f"| {named} | {log:.5f} | {error:.2g} | {off} | {cost} |")


if __name__ == "__main__":
    main()
