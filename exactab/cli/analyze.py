"""`exactab analyze`. Like every command, it imports the statistics only when it runs."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

import exactab
from exactab.cli.batches import Batch, write_batch
from exactab.cli.effort import Effort, progress
from exactab.cli.groups import names, stated
from exactab.cli.inputs import File, Input
from exactab.cli.named import batch_parts
from exactab.cli.outputs import Output
from exactab.cli.questions import Alpha, Parts, Seed
from exactab.errors import InputError, argument

if TYPE_CHECKING:
    from exactab.data.table import Table

_PANEL = "Variables"
Paired = Annotated[
    list[str] | None,
    typer.Option(
        metavar="A,B", help="One response seen twice, as before,after.", rich_help_panel=_PANEL
    ),
]
Ordered = Annotated[
    list[str] | None,
    typer.Option(
        metavar="A,B", help="Variables with an order; --order gives it.", rich_help_panel=_PANEL
    ),
]
Split = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help="Factors to split on first.", rich_help_panel=_PANEL),
]


def analyze(
    *,
    file: File = None,
    data: Input,
    parts: Parts,
    paired: Paired = None,
    ordered: Ordered = None,
    split: Split = None,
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
        if split or alpha or paired or ordered:
            raise InputError(
                "--by runs one test, so leave out --split, --alpha, --paired and --ordered."
            )
        options = {"method": "auto"} | effort.arguments() | stated(rng=seed)
        write_batch(batch_parts(None, file, data, parts, options, batch, None, form), out)
        return
    pair, graded = names(paired), names(ordered)
    with progress():
        if pair:
            table = data.read(file, pair, enough=True)
        else:
            table = data.read(
                file, [*parts.columns, *_besides(graded, parts)], enough=parts.complete
            )
        if not data.example:
            _refuse_the_alphabet(table, graded, data.orders())
        response = _example(data.example).response if data.example and not pair else None
        if parts.response is None and response in table.names and response not in parts.columns:
            parts = replace(parts, response=response)
        options = stated(paired=pair, ordered=graded, split=names(split), alpha=alpha, rng=seed)
        analysis = exactab.analyze(table, **parts.arguments(), **options, **effort.arguments())
        text = exactab.report(analysis, format=form)
    out.write(text)


def _besides(graded: list[str], parts: Parts) -> list[str]:
    named = {name.casefold() for name in parts.columns if name}
    return [name for name in graded if name.casefold() not in named]


def _refuse_the_alphabet(table: "Table", graded: list[str], orders: dict[str, list[str]]) -> None:
    """A file's text is sorted as it is read, and that order says nothing of low and high."""
    from exactab.analysis.roles import named_axes
    from exactab.inference.scores import is_alphabetical

    given = dict(zip(named_axes(table, orders), orders.values(), strict=True))
    for name in named_axes(table, graded):
        levels = table.levels[name]
        # With all levels but one placed, the last place is known too.
        partly = name in given and len(given[name]) < len(levels) - 1
        if partly or (name not in given and is_alphabetical(table, name)):
            example = argument("order", f"{name}={','.join(map(str, levels))}")
            raise InputError(
                f"The order of the levels of {name!r} is not known. List them all from low to "
                f"high, rearranging this if need be: {example}"
            )
