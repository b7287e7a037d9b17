"""The commands that run, derive or list the named tests."""

from collections.abc import Generator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

import exactab
from exactab.cli.batches import Batch, write_batch
from exactab.cli.effort import Effort, progress
from exactab.cli.groups import Arguments, stated
from exactab.cli.inputs import File, Input
from exactab.cli.outputs import Output
from exactab.cli.questions import (
    Conventions,
    Level,
    Parts,
    TestOptions,
    fitted_to,
)
from exactab.errors import InputError

if TYPE_CHECKING:
    from exactab.data.table import Table
    from exactab.inference.spec import Spec
    from exactab.results.analysis import Analysis
    from exactab.results.result import Result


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

    spec, form = find_spec(name), out.checked_format(file)
    options = conventions.arguments() | test_options.arguments() | effort.arguments()
    if batch.by:
        write_batch(
            batch_parts(spec, file, data, parts, options, batch, confidence_level, form), out
        )
        return
    if spec.gives == "estimates":
        options |= stated(confidence_level=confidence_level)
    with progress():
        table = _read(spec, file, data, parts)
        outcome = _outcome(spec, table, parts, options)
        if isinstance(outcome, Result):
            outcome = _gathered(outcome, table, confidence_level)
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
        spec = find_spec(test) if test else None
        table = _read(spec, file, data, parts)
        if term is None:
            result = _outcome(
                spec or usual_test(table.shape), table, parts, options | test_options.arguments()
            )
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


def _read(spec: "Spec | None", file: str | None, data: Input, parts: Parts) -> "Table":
    # A test of two variables needs no others once both are named.
    two_way = spec and not any(spec.shapes.takes((2, *shape)) for shape in spec.shapes.usual)
    enough = parts.complete or bool(two_way and parts.response and parts.exposure)
    return parts.laid_out(data.read(file, parts.columns, enough=enough))


def _outcome(spec: "Spec", table: "Table", parts: Parts, options: Arguments) -> Any:
    table, options = fitted_to(spec, table, parts, options)
    return spec(table, **options)


def batch_parts(
    spec: "Spec | None",
    file: str | None,
    data: Input,
    parts: Parts,
    options: Arguments,
    batch: Batch,
    level: str | None,
    form: str,
) -> Generator[str, None, None]:
    """The report of one test, by default the usual one, on each table of a batch."""
    from exactab.analysis.named import usual_test

    if "groups" in options:
        raise InputError("--group does not apply with --by; choose with --variables and --given.")
    table = data.read(file, [batch.by, *parts.columns], enough=parts.complete)
    table = parts.laid_out(table, batch.by)
    spec = spec or usual_test(table.shape[1:])
    table, options = fitted_to(spec, table, parts, options)
    yield from batch.run(table, spec.name, options, level, form)


def _gathered(result: "Result", table: "Table", level: str | None) -> "Analysis":
    from exactab.results.analysis import Analysis

    if level and not result.precise.estimator:
        raise InputError(
            "--confidence-level does not apply to a test with no interval; leave it out."
        )
    return Analysis(
        title=result.title,
        results=(result,),
        notes=table.notes,
        table=table,
        confidence_level=_level(level or "0.95"),
    )


def _level(text: str) -> Fraction:
    from exactab.numeric.interval import probability

    return probability(text, "confidence_level")
