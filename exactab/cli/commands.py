"""The commands that analyse data. Each imports the statistics only when it runs."""

from collections.abc import Generator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import exactab
from exactab.cli.batches import Batch, write_batch
from exactab.cli.effort import Effort, progress
from exactab.cli.failures import with_flags
from exactab.cli.groups import names, stated
from exactab.cli.inputs import File, Input
from exactab.cli.outputs import Output
from exactab.cli.questions import (
    Alpha,
    Conventions,
    Level,
    Parts,
    Seed,
    TestOptions,
    fitted_to,
)
from exactab.errors import InputError

if TYPE_CHECKING:
    from exactab.data.table import Table


def analyze(
    *,
    file: File = None,
    data: Input,
    parts: Parts,
    split: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Factors to split on first.", rich_help_panel="Variables"),
    ] = None,
    alpha: Alpha = None,
    seed: Seed = None,
    batch: Batch,
    effort: Effort,
    out: Output,
) -> None:
    """Run the tests that suit a table, and say what they show."""
    from exactab.data.datasets import _example

    form = out.checked_format(file)
    if batch.by:
        if split or alpha:
            raise InputError("--split and --alpha do not apply with --by, which runs one test.")
        options = {"method": "auto"} | effort.arguments() | stated(rng=seed)
        write_batch(_batch(None, file, data, parts, options, batch, None, form), out)
        return
    with progress():
        table = data.read(file, parts.columns, enough=parts.complete)
        response = _example(data.example).response if data.example else None
        if parts.response is None and response in table.names and response not in parts.columns:
            parts = replace(parts, response=response)
        options = stated(split=names(split), alpha=alpha, rng=seed) | effort.arguments()
        analysis = exactab.analyze(table, **parts.arguments(), **options)
        analysis = replace(
            analysis, notes=tuple(type(note)(with_flags(note)) for note in analysis.notes)
        )
        text = exactab.report(analysis, format=form)
    out.write(text)


def run_test(
    *,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A test from `exactab tests`.")],
    file: File = None,
    data: Input,
    parts: Parts,
    conventions: Conventions,
    test_options: TestOptions,
    confidence_level: Level = None,
    batch: Batch,
    effort: Effort,
    out: Output,
) -> None:
    """Run one named test."""
    from exactab.analysis.named import find_spec
    from exactab.results.analysis import Analysis
    from exactab.results.result import Result

    name, form = find_spec(name).name, out.checked_format(file)
    options = conventions.arguments() | test_options.arguments() | effort.arguments()
    if batch.by:
        write_batch(_batch(name, file, data, parts, options, batch, confidence_level, form), out)
        return
    if name == "interactions":
        options |= stated(confidence_level=confidence_level)
    with progress():
        two_way = name == "fisher_exact" and bool(parts.response and parts.exposure)
        table = parts.laid_out(data.read(file, parts.columns, enough=parts.complete or two_way))
        outcome = _named(name, table, parts, options)
        if isinstance(outcome, Result):
            outcome = _gathered(outcome.title, (outcome,), table, confidence_level)
        elif isinstance(outcome, Analysis) and confidence_level:
            outcome = replace(outcome, confidence_level=_level(confidence_level))
        text = exactab.report(outcome, format=form)
    out.write(text)


def explain(
    *,
    file: File = None,
    test: Annotated[
        str | None,
        typer.Option(
            "--test", metavar="NAME", help="By default the exact test that suits the table."
        ),
    ] = None,
    term: Annotated[
        str | None, typer.Option(metavar="A:B", help="A term of Zelen's 2^n model instead.")
    ] = None,
    data: Input,
    parts: Parts,
    conventions: Conventions,
    test_options: TestOptions,
    effort: Effort,
    out: Output,
) -> None:
    """Derive a test step by step on your own numbers."""
    from exactab.analysis.named import find_spec, usual_test

    form = out.checked_format(file, ("text", "markdown", "latex", "html"))
    options = conventions.arguments() | effort.arguments()
    with progress():
        table = parts.laid_out(data.read(file, parts.columns, enough=parts.complete))
        if term is None:
            name = (find_spec(test) if test else usual_test(table.shape)).name
            result = _named(name, table, parts, options | test_options.arguments())
        elif test or test_options != TestOptions() or parts.strata:
            raise InputError("--term takes no --test, --strata or named test's option.")
        else:
            result = exactab.Factorial(table).test(term, **options)
        text = exactab.report(exactab.explain(result), format=form)
    out.write(text)


def list_examples() -> None:
    """List the bundled data, with their sources."""
    from exactab.data import datasets
    from exactab.data.table import shape_text

    entries = [
        f"{name} ({shape_text(datasets.load(name).shape)})\n  {each.about}.\n  {each.citation}."
        for name, each in datasets._EXAMPLES.items()
    ]
    Output().write("\n".join(entries))


def list_tests() -> None:
    """List the tests that `exactab test` runs."""
    from exactab.analysis.named import every_spec

    summaries = {spec.name: spec.summary for spec in every_spec()}
    Output().write("\n".join(f"{name}\n  {summary}" for name, summary in summaries.items()))


def _named(name: str, table: "Table", parts: Parts, options: dict[str, Any]) -> Any:
    from exactab.analysis.named import find_spec

    table, options = fitted_to(name, table, parts, options)
    return find_spec(name)(table, **options)


def _batch(
    name: str | None,
    file: str | None,
    data: Input,
    parts: Parts,
    options: dict[str, Any],
    batch: Batch,
    level: str | None,
    form: str,
) -> Generator[str, None, None]:
    from exactab.analysis.named import usual_test

    if "groups" in options:
        raise InputError("--group does not apply with --by; choose with --variables and --given.")
    table = data.read(file, [batch.by, *parts.columns], enough=parts.complete)
    table = parts.laid_out(table, batch.by)
    name = name or usual_test(table.shape[1:]).name
    table, options = fitted_to(name, table, parts, options)
    yield from batch.run(table, name, options, level, form)


def _gathered(
    title: str, results: tuple[Any, ...], table: "Table | None", level: str | None
) -> Any:
    from exactab.results.analysis import Analysis

    if level and not any(result.precise.estimator for result in results):
        raise InputError(
            "--confidence-level does not apply to a test with no interval; leave it out."
        )
    return Analysis(
        title=title,
        results=results,
        notes=table.notes if table else (),
        table=table,
        confidence_level=_level(level or "0.95"),
    )


def _level(text: str) -> Any:
    from exactab.numeric.interval import probability

    return probability(text, "confidence_level")
