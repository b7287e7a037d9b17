"""Each test's spec alone must make it work everywhere, or say truthfully where it does not."""

import inspect
import json
import pickle

import gmpy2
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import exactab as xt
from exactab.analysis.named import every_spec
from exactab.cli import main
from exactab.inference.spec import own_parameters
from exactab.present.plot import pictures
from exactab.present.report import FORMATS
from exactab.verification.battery import battery
from exactab.verification.question import Question

SHARED = ("method", "arithmetic", "samples", "rng", "digits", "budget")


@pytest.fixture(params=every_spec(), ids=lambda spec: spec.name)
def spec(request):
    return request.param


def run(spec, table=None, **options):
    return spec(spec.shapes.example if table is None else table, **spec.example, **options)


def first(outcome):
    return outcome[0] if isinstance(outcome, xt.Analysis) else outcome


def test_it_is_public_and_gives_what_it_declares(spec):
    outcome = run(spec)
    assert spec.shapes.takes(spec.shapes.usual[0])
    assert getattr(xt, spec.name).__name__ == spec.name
    assert isinstance(outcome, xt.Result) == (spec.gives == "result")
    assert isinstance(outcome, xt.Analysis) == (spec.gives == "analysis")
    assert pickle.loads(pickle.dumps(outcome)).to_dict() == outcome.to_dict()


def test_it_takes_the_shared_options_and_its_methods_agree(spec):
    own = own_parameters(spec)
    if spec.gives == "estimates":
        assert "method" not in own
        return
    zeros = {"correction": True} if "half" in spec.correction and own["method"].default else {}
    table = (spec.shapes.example.counts + 1) // 2
    exact = first(run(spec, table, method="exact", arithmetic="auto", **zeros))
    assert exact.method == "exact"
    if exact.error_bound:
        return
    assert set(SHARED) <= set(own)
    assert (
        first(run(spec, table, method="exact", arithmetic="exact", **zeros)).pvalue == exact.pvalue
    )
    sampled = first(run(spec, table, method="monte-carlo", samples=600, rng=1, **zeros))
    assert abs(sampled.pvalue - exact.pvalue) <= 4 * sampled.standard_error + 2 / 600


def test_the_command_gives_the_same_result(spec, capsys, tmp_path):
    table, path = spec.shapes.example, tmp_path / "cells.csv"
    table.to_frame().to_csv(path, index=False)
    options = [f"--option={name}={value!r}" for name, value in spec.example.items()]
    with pytest.raises(SystemExit) as ending:
        main(["test", spec.name, str(path), "--format", "json", *options])
    out, err = capsys.readouterr()
    assert (ending.value.code, err) == (0, "")
    if spec.gives == "estimates":
        assert json.loads(out)["rows"] == run(spec).to_dict()["rows"]
    else:
        assert json.loads(out)["results"][0]["pvalue"] == first(run(spec)).pvalue


def test_it_runs_on_many_tables(spec):
    arguments = [spec.shapes.example] * 2, spec.name
    if spec.gives != "result":
        with pytest.raises(xt.InputError, match="several results"):
            xt.analyze_many(*arguments)
        return
    rows = xt.analyze_many(*arguments, options=spec.example)
    assert [row.pvalue for row in rows] == [run(spec).pvalue] * 2


def test_it_is_reported_and_drawn(spec):
    outcome = run(spec)
    for form in set(FORMATS) - {"html"}:
        assert len(xt.report(outcome, form)) > 100
    assert pictures(outcome)
    for kind in pictures(outcome):
        assert xt.plot(outcome, kind, Figure().add_subplot()).has_data()


def test_it_is_derived_even_with_no_information(spec):
    lone = np.zeros(spec.shapes.usual[0], dtype=int)
    lone.flat[0] = 3
    derivation = xt.explain(run(spec))
    assert len(derivation.steps) > 1
    assert str(pickle.loads(pickle.dumps(derivation))) == str(derivation)
    expressions = derivation.expressions.values()
    assert all(isinstance(x, sympy.Basic | sympy.MatrixBase) for x in expressions)
    try:
        outcome = run(spec, lone)
    except xt.InputError:
        return
    assert str(xt.explain(outcome))
    assert xt.report(outcome, "text")


def test_verify_passes_it_and_counts_the_right_digits(spec):
    if spec.gives == "estimates":
        with pytest.raises(xt.InputError, match="no test to check"):
            xt.verify(len, spec.name)
        return
    asked = {"options": spec.example, "term": 0 if spec.gives == "analysis" else None}
    cases = battery(Question.checked(spec.name, **asked), ["ordinary"])
    tables = [case.table for case in cases if np.sum(case.table) < 70][:2]
    right = {str(table): first(run(spec, table)).pvalue for table in tables}
    assert xt.verify(lambda table: right[str(table)], spec.name, tables=tables, **asked).ok
    # A tolerance that lets the error pass spares the search for a smaller table.
    asked |= {"tables": tables, "tolerance": 1e-7}
    spoiled = xt.verify(lambda table: right[str(table)] * (1 - 1e-8), spec.name, **asked)
    assert [case.digits for case in spoiled.cases] == pytest.approx([8, 8], abs=0.1)


def test_reproduce_finds_its_value(spec):
    table = spec.shapes.example
    if spec.gives != "result" or spec.example:
        return
    found = xt.reproduce(table, f"{run(spec).pvalue:.9g}")
    named = any(each.call.startswith(spec.name) for each in found.matches)
    # A test with no variants of its own is one whose value another test gives.
    assert named or (found and spec.variants and not list(spec.variants(table.shape)))


def test_the_callers_gmpy2_context_is_never_used(spec):
    def everything():
        outcome = run(spec)
        return xt.report(outcome, "text"), xt.report(outcome, "json"), str(xt.explain(outcome))

    usual = everything()
    with gmpy2.context(precision=4, round=gmpy2.RoundUp, trap_inexact=True):
        assert everything() == usual


def public_functions():
    for name in xt.__all__:
        thing = getattr(xt, name)
        if inspect.isfunction(thing):
            yield name, thing, thing.__doc__
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            if thing not in (xt.Result, xt.Analysis):
                yield name, thing, thing.__doc__
            for member, method in inspect.getmembers(thing, inspect.isroutine):
                if not member.startswith("_") and callable(method):
                    yield f"{name}.{member}", method, method.__doc__


def test_help_describes_every_parameter():
    missing = [
        f"{name}({parameter})"
        for name, function, text in public_functions()
        for parameter in inspect.signature(function).parameters
        if parameter != "self" and f"`{parameter}`" not in text and f"{parameter}: " not in text
    ]
    assert missing == []
