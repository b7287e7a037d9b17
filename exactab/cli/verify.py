"""The commands that check other software and printed values."""

import contextlib
import json
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exactab.cli.effort import progress
from exactab.cli.groups import (
    Arguments,
    assignments,
    literal,
    names,
    option_in,
    stated,
    with_groups,
)
from exactab.cli.inputs import File, Input
from exactab.cli.outputs import Output
from exactab.errors import InputError
from exactab.verification.check import SECONDS, TOLERANCE
from exactab.verification.check import verify as verify_function

if TYPE_CHECKING:
    from exactab.verification.battery import Case
    from exactab.verification.question import Question
    from exactab.verification.reproduce import Reproduction
    from exactab.verification.verdict import Verdict

WRONG_VALUE = 1


_option, _asked = option_in(None), option_in("What is checked")
Quantity = Annotated[str | None, _asked("NAME", "pvalue, statistic, estimate, low or high.")]
Level = Annotated[float | None, _asked("LEVEL", "For low and high; 0.95 by default.")]
TextOrJson = Annotated[str | None, typer.Option("--format", metavar="NAME", help="text or json.")]
Destination = Annotated[Path | None, typer.Option("--output", "-o", help="Write here.")]


@dataclass(frozen=True)
class Battery:
    """The options that choose the value to check and the tables to check it on."""

    test: Annotated[str | None, _asked("NAME", "exactab's test; fisher_exact by default.")] = None
    quantity: Quantity = None
    option: Annotated[list[str] | None, _asked("NAME=VALUE", "For that test; repeatable.")] = None
    term: Annotated[str | None, _asked("WHICH", "One of its results, by term or position.")] = None
    confidence_level: Level = None
    kinds: Annotated[list[str] | None, _asked("A,B", "Kinds of table; all by default.")] = None
    seed: Annotated[int | None, _asked("N", "Another battery of the same kinds.")] = None

    def asked(self) -> Arguments:
        """The arguments that say which value is wanted."""
        return {"test": self.test or "fisher_exact"} | stated(
            quantity=self.quantity,
            options=assignments(self.option, "--option"),
            term=None if self.term is None else literal(self.term),
            confidence_level=self.confidence_level,
        )

    def tables(self) -> Arguments:
        """The arguments that choose the tables."""
        return stated(kinds=names(self.kinds), seed=self.seed)

    def made(self) -> "tuple[Question, list[Case]]":
        """The question and its battery."""
        from exactab.verification.battery import battery
        from exactab.verification.question import Question

        question = Question.checked(**self.asked())
        return question, battery(question, **self.tables())


def verify(
    battery: Battery,
    function: Annotated[
        str | None,
        typer.Argument(metavar="[FUNCTION]", help="As scipy.stats:fisher_exact or mine.py:test."),
    ] = None,
    argument: Annotated[
        list[str] | None, _option("NAME=VALUE", "A keyword argument for FUNCTION; repeatable.")
    ] = None,
    seconds: Annotated[
        float | None, _option("S", f"Most for a call; {SECONDS:g} by default.")
    ] = None,
    answers: Annotated[str | None, _option("FILE", "Grade answers to `exactab vectors`.")] = None,
    vectors: Annotated[str | None, _option("FILE", "The vectors that were answered.")] = None,
    tolerance: Annotated[float, _option("ERROR", "The relative error allowed.")] = TOLERANCE,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on exceptions and NaNs.")] = False,
    format: TextOrJson = None,
    output: Destination = None,
) -> None:
    """Check other software against exact values. The exit status is 1 if it is wrong."""
    if (function is None) == (answers is None):
        raise InputError("Give a FUNCTION, such as scipy.stats:fisher_exact, or --answers FILE.")
    out = Output(format, output)
    out.checked_format(vectors, ("text", "json"))
    chosen = out.checked_format(answers, ("text", "json"))
    if function is not None:
        from exactab.verification.peer import imported

        if vectors is not None:
            raise InputError("--vectors goes with --answers; leave it out.")
        settings = battery.asked() | battery.tables() | stated(seconds=seconds)
        # Whatever the function prints must not mix with the report.
        with contextlib.redirect_stdout(sys.stderr), progress():
            peer = partial(imported(function), **assignments(argument, "--argument"))
            verdict = verify_function(peer, tolerance=tolerance, strict=strict, **settings)
    elif argument or seconds is not None:
        raise InputError("--argument and --seconds go with a FUNCTION; leave them out.")
    else:
        verdict = _graded(str(answers), vectors, battery, tolerance, strict)
    _show(verdict, chosen, out)
    if not verdict.ok:
        raise typer.Exit(WRONG_VALUE)


def _graded(
    answers: str, vectors: str | None, battery: Battery, tolerance: float, strict: bool
) -> "Verdict":
    from exactab.verification.answers import carries_vectors, graded_answers, read_records

    records = read_records(answers)
    stored = vectors is not None or carries_vectors(records)
    if stored and battery != Battery():
        raise InputError("The vectors already name their test and tables; leave those options out.")
    source = read_records(vectors) if vectors else None if stored else battery.made()
    with progress():
        return graded_answers(records, source, tolerance, strict)


def vectors(
    battery: Battery,
    format: Annotated[str | None, typer.Option("--format", help="json or csv.")] = None,
    output: Destination = None,
) -> None:
    """Write hard tables with their exact values, to check software in any language."""
    from exactab.verification.vectors import vectors_text

    is_csv = output is not None and output.suffix.lower() == ".csv"
    out = Output(format or ("csv" if is_csv else "json"), output)
    chosen = out.checked_format(None, ("json", "csv"))
    with progress():
        text = vectors_text(*battery.made(), chosen)
    out.write(text)


def reproduce(
    printed: Annotated[str, typer.Argument(help='The value as printed: 0.044, or "<0.001".')],
    source: Input,
    file: File = None,
    quantity: Quantity = None,
    confidence_level: Level = None,
    format: TextOrJson = None,
    output: Destination = None,
) -> None:
    """Find the tests and conventions that give a value printed in a paper."""
    from exactab.verification.reproduce import Printed
    from exactab.verification.reproduce import reproduce as search

    out = Output(format, output)
    chosen = out.checked_format(file, ("text", "json"))
    Printed.read(printed)
    table = source.read(file)
    with progress():
        found = search(
            table, printed, **stated(quantity=quantity, confidence_level=confidence_level)
        )
    _show(found, chosen, out, f"{table}\n\n")


def _show(record: "Verdict | Reproduction", format: str, out: Output, opening: str = "") -> None:
    out.write(json.dumps(record.to_dict(), indent=2) if format == "json" else f"{opening}{record}")


def register(app: typer.Typer) -> None:
    """Add the commands to the program."""
    for command in verify, vectors, reproduce:
        app.command(command.__name__)(with_groups(command))
