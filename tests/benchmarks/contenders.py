"""exactab and its peers, each as a function from a workload to the call that is timed."""

import csv
import resource
import shutil
import subprocess
import sys
import time

from tests.benchmarks.measure import Measurement, peak_megabytes

WORKSPACES = [2 * 10**power for power in range(5, 9)]


def ours(workload, **options):
    import exactab as xt

    test, table, term = workload["test"], workload.get("table"), workload.get("term")
    if test == "Logistic":
        import pandas as pd

        frame = pd.DataFrame(workload["columns"])
        arguments = workload["formula"], frame, workload.get("trials")
        xt.Logistic.from_formula(*arguments)
        return lambda: _answer(xt.Logistic.from_formula(*arguments).test(term, **options), workload)
    if test == "Factorial":
        model = xt.Factorial(table)
        return lambda: _answer(model.test(term, **options), workload)
    function = getattr(xt, test)
    return lambda: _answer(function(table, **options), workload)


def exactab(workload):
    return ours(workload, **workload.get("options", {}))


def _answer(result, workload):
    if workload.get("interval"):
        _ = result.estimate, result.confidence_interval(two_sided="central")
    return result.pvalue


def scipy(workload):
    from scipy import stats

    def estimate():
        stats.contingency.odds_ratio(workload["table"]).confidence_interval()

    if workload.get("interval"):
        return estimate
    return lambda: float(stats.fisher_exact(workload["table"]).pvalue)


def statsmodels(workload):
    """It has no exact test of strata, so this is its large-sample one, for scale."""
    import numpy as np
    from statsmodels.stats.contingency_tables import StratifiedTable

    test = "test_equal_odds" if workload["test"] == "zelen_test" else "test_null_odds"
    tables = np.moveaxis(np.array(workload["table"], dtype=float), 0, -1)
    np.seterr(all="ignore")
    return lambda: float(getattr(StratifiedTable(tables), test)().pvalue)


def fexact(workload):
    import numpy as np
    from fexact import fexact

    table = np.array(workload["table"], dtype=np.int64)
    for workspace in WORKSPACES:
        try:
            fexact(table, workspace=workspace)
        except ValueError as error:
            failure = error
        else:
            return lambda size=workspace: fexact(table, workspace=size)
    raise failure


def exact_tests(workload):
    from exact_tests import fisher_exact

    return lambda: fisher_exact(workload["table"])


def product_tree(workload):
    """The strata's polynomials multiplied in pairs with gmpy2, and nothing else."""
    import gmpy2

    def polynomial(a, b, c, d):
        low, high = max(0, d - a), min(c + d, b + d)
        terms = [gmpy2.comb(c + d, k) * gmpy2.comb(a + b, b + d - k) for k in range(low, high + 1)]
        content = gmpy2.gcd(*terms)
        return d - low, [term // content for term in terms]

    def times(first, second):
        slot = sum(first).bit_length() + max(second).bit_length()
        return gmpy2.unpack(gmpy2.pack(first, slot) * gmpy2.pack(second, slot), slot)

    def product(factors):
        half = len(factors) // 2
        return times(product(factors[:half]), product(factors[half:])) if half else factors[0]

    def pvalue():
        places, factors = zip(
            *(polynomial(*top, *bottom) for top, bottom in workload["table"]), strict=True
        )
        weights = product(factors)
        observed = weights[sum(places)]
        return float(gmpy2.mpq(sum(w for w in weights if w <= observed), sum(weights)))

    return pvalue


R_PROGRAM = """
x <- aperm(array(c({cells}), c({shape})))
if (length(dim(x)) == 3) x <- aperm(x, c(2, 3, 1))
run <- function(size) {call}$p.value
for (size in c({workspaces})) if (!inherits(try(run(size), silent = TRUE), "try-error")) break
best <- Inf
began <- Sys.time()
repeat {{
  start <- Sys.time()
  p <- run(size)
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
  if (as.numeric(Sys.time() - began, units = "secs") > 1.5) break
}}
cat(sprintf("%.17g,%.9f", p, best))
"""


def r(workload):
    """R times itself, at the least workspace that lets it answer."""
    import numpy as np

    if not shutil.which("Rscript"):
        raise ImportError
    table = np.array(workload["table"])
    interval = "TRUE" if workload.get("interval") else "FALSE"
    fisher = f"fisher.test(x, workspace = size, conf.int = {interval})"
    program = R_PROGRAM.format(
        cells=",\n".join(map(str, table.ravel())),
        shape=", ".join(map(str, table.shape[::-1])),
        call=fisher if table.ndim == 2 else "mantelhaen.test(x, exact = TRUE)",
        workspaces=", ".join(map(str, WORKSPACES)),
    )
    done = subprocess.run(
        ["Rscript", "-"], input=program, capture_output=True, text=True, timeout=55
    )
    if done.returncode:
        return Measurement(None, failure=" ".join(done.stderr.split())[:70])
    (row,) = csv.reader([done.stdout])
    return Measurement(*map(float, row), peak_megabytes(resource.RUSAGE_CHILDREN))


def start_up(workload):
    """The time to import the package and run a first test, less the interpreter's own."""

    def least(code):
        times = []
        for _ in range(7):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", code], check=True)
            times.append(time.perf_counter() - start)
        return min(times)

    seconds = least(workload["code"]) - least("pass")
    return Measurement(None, seconds, peak_megabytes(resource.RUSAGE_CHILDREN))
