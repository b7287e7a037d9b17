import itertools
import json
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

import exactab as xt
from exactab.analysis.rows import COLUMNS
from exactab.engine import shared_margins as margins

SMALL = [[[a, b], [c, d]] for a, b, c, d in itertools.product(range(4), repeat=4)]
MIXED = [*SMALL[100:160], [[1, -1], [2, 2]], [[3, 0, 1], [0, 2, 1]], [[900, 700], [650, 800]]]
SAMPLED = {"method": "monte-carlo", "samples": 200, "rng": 7}


def dicts(rows):
    return [row.to_dict() for row in rows]


def direct(table, **options):
    """The same test, hidden from every short cut."""
    return xt.fisher_exact(table, **options)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_shared_margins_give_what_the_test_gives(alternative):
    options = {"alternative": alternative}
    rows = dicts(xt.analyze_many(SMALL * 5, options=options))
    wanted = dicts(xt.analyze_many(SMALL, direct, options=options))
    assert [row | {"key": row["key"] % len(SMALL)} for row in rows] == wanted * 5


def test_larger_tables_with_repeated_margins_are_ranked_once(monkeypatch):
    built, ranking = [], margins.Ranking
    monkeypatch.setattr(margins, "Ranking", lambda *totals: built.append(1) or ranking(*totals))
    rng = np.random.default_rng(1)
    rows, columns = np.repeat([0, 1, 2], [4, 3, 5]), np.repeat([0, 1, 2, 3], [2, 4, 3, 3])
    tables = [np.bincount(4 * rows + rng.permutation(columns), minlength=12) for _ in range(25)]
    tables = [table.reshape(3, 4) for table in tables]
    assert dicts(xt.analyze_many(tables)) == dicts(xt.analyze_many(tables, direct))
    assert built == [1]


def test_a_row_holds_the_full_result():
    (row,) = xt.analyze_many([[[3, 1], [1, 3]]], xt.fisher_exact)
    assert (row.key, row.precise_pvalue, row.statistic) == (0, Fraction(17, 35), 9.0)
    assert row.result.estimate == xt.fisher_exact([[3, 1], [1, 3]]).estimate
    assert pickle.loads(pickle.dumps(row)).to_dict() == row.to_dict()


def test_intervals_come_on_request():
    (row,) = dicts(xt.analyze_many([[[3, 1], [1, 3]]], confidence_level=0.9))
    limits = xt.fisher_exact([[3, 1], [1, 3]]).confidence_interval(0.9)
    assert (row["confidence_low"], row["confidence_high"]) == limits


def test_a_failing_table_stops_nothing():
    tables = [[[1, -1], [2, 2]], None, [[1.5, 1], [1, 1]], np.ones((2, 2, 2), int), SMALL[90]]
    rows = list(xt.analyze_many(tables, adjust="holm"))
    assert [row.error is None for row in rows] == [False] * 4 + [True]
    assert "cell [0, 1]" in rows[0].error
    assert rows[0].result is rows[0].pvalue is rows[0].adjusted_pvalue is None
    assert rows[-1].adjusted_pvalue == rows[-1].pvalue
    assert all(tuple(json.loads(json.dumps(row))) == COLUMNS for row in dicts(rows))


def test_a_table_is_split_along_its_first_axis():
    axes = {"site": ["x", "y"], "arm": ["a", "b"], "cured": ["no", "yes"]}
    table = xt.Table([[[3, 1], [1, 3]], [[5, 0], [1, 4]]], axes)
    rows = list(xt.analyze_many(table))
    assert [row.key for row in rows] == ["x", "y"]
    assert rows[1].result == xt.fisher_exact(table.select(site="y"))


@pytest.mark.parametrize(("ours", "theirs"), [("holm", "holm"), ("benjamini-hochberg", "fdr_bh")])
@pytest.mark.parametrize("options", [{}, {"method": "asymptotic"}])
def test_adjustments_agree_with_statsmodels(ours, theirs, options):
    tables = np.random.default_rng(2).integers(1, 40, (60, 2, 2)).tolist()
    rows = list(xt.analyze_many(tables + tables[:5], options=options, adjust=ours))
    wanted = multipletests([row.pvalue for row in rows], method=theirs)[1]
    assert [row.adjusted_pvalue for row in rows] == pytest.approx(wanted, rel=1e-15, abs=0)


def test_rows_stream_from_an_endless_source_that_reuses_its_array():
    def endless():
        table = np.ones((2, 2), int)
        for count in itertools.count():
            table[0, 0] = count % 50
            yield table

    done = []
    with ThreadPoolExecutor(2) as pool:
        for executor in None, pool:
            stream = xt.analyze_many(endless(), executor=executor, progress=done.append)
            rows = list(itertools.islice(stream, 40))
            assert [row.result.table.counts[0, 0] for row in rows] == list(range(40))
    assert done == [*range(1, 41)] * 2


def test_memory_does_not_grow_with_the_stream(monkeypatch):
    monkeypatch.setattr(margins, "_MOST_KEPT", 300)

    def peak(count):
        tables = ([[i % 13, i % 17], [i % 19, i % 23]] for i in range(count))
        tracemalloc.start()
        assert sum(row.error is None for row in xt.analyze_many(tables)) == count
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1000) * 1.5 > peak(10_000)


def test_each_table_has_its_own_reproducible_random_stream():
    tables = [[[6, 2], [3, 5]]] * 4
    rows = dicts(xt.analyze_many(tables, options=SAMPLED))
    assert len({row["seed"] for row in rows}) == 4
    assert rows == dicts(xt.analyze_many(tables, partial(xt.fisher_exact, **SAMPLED)))
    alone = xt.fisher_exact(tables[2], **SAMPLED | {"rng": rows[2]["seed"]})
    assert alone.pvalue == rows[2]["pvalue"]


def assert_same_as_serial(executor):
    for options in {}, SAMPLED:
        run = partial(xt.analyze_many, MIXED, options=options, adjust="holm")
        assert dicts(run(executor=executor)) == dicts(run())


def test_processes_give_the_serial_rows():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        assert_same_as_serial(pool)


def test_a_dask_cluster_gives_the_serial_rows():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same_as_serial(client.get_executor())
        tables, options = [[[3, 1], [1, 3]]] * 2, {"method": "monte-carlo", "samples": 50}

        def own(table):
            return xt.fisher_exact(table, **options)

        # Streams that are open together hold their futures, which Dask would hand out again.
        for test, given in ("fisher_exact", options), (own, None):
            streams = [
                xt.analyze_many(tables, test, options=given, executor=client.get_executor())
                for _ in range(3)
            ]
            assert (
                len({row.result.seed for rows in zip(*streams, strict=True) for row in rows}) == 6
            )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": "fischer"}, "no test 'fischer'"),
        ({"test": "two_step"}, "several results"),
        ({"test": "loglinear"}, "needs margins"),
        ({"options": {"sided": 2}}, "sided does not apply to fisher_exact"),
        ({"options": {"alternative": "both"}}, "alternative must be"),
        ({"options": {"rng": -1}}, "rng must be"),
        ({"adjust": "bonferroni"}, "adjust must be"),
        ({"executor": 4}, "concurrent.futures.Executor"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"tables": xt.Table([[1, 2], [3, 4]])}, "axis to split"),
    ],
)
def test_a_mistake_in_the_call_is_refused_before_any_table(arguments, message):
    with pytest.raises(xt.InputError, match=message):
        xt.analyze_many(**{"tables": SMALL} | arguments)
