"""`exactab analyze`. Like every command, it imports the statistics only when it runs."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

import exactab
from exactab.cli.batches import Batch, write_batch
from exactab.cli.effort import Effort, progress
from exactab.cli.groups import names, stated
from exactab.cli.inputs import File, Input
from exactab.cli.outputs import Output
from exactab.cli.questions import (
    Alpha,
    Parts,
    Seed,
)
from exactab.errors import InputError

if TYPE_CHECKING:
    pass


from exactab.cli.named import batch_parts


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
        write_batch(batch_parts(None, file, data, parts, options, batch, None, form), out)
        return
    with progress():
        table = data.read(file, parts.columns, enough=parts.complete)
        response = _example(data.example).response if data.example else None
        if parts.response is None and response in table.names and response not in parts.columns:
            parts = replace(parts, response=response)
        options = stated(split=names(split), alpha=alpha, rng=seed) | effort.arguments()
        analysis = exactab.analyze(table, **parts.arguments(), **options)
        text = exactab.report(analysis, format=form)
    out.write(text)
