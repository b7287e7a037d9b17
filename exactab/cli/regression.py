"""The commands that fit a regression. Each imports the statistics only when it runs."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

import exactab
from exactab.cli.effort import Effort, progress
from exactab.cli.groups import names, stated
from exactab.cli.inputs import File, Input
from exactab.cli.outputs import Output
from exactab.cli.questions import Conventions, Event, Level, Seed, Strata
from exactab.errors import InputError

if TYPE_CHECKING:
    from exactab.data.formula_text import Sides
    from exactab.models.regression import Regression
    from exactab.results.analysis import Analysis

Formula = Annotated[
    str | None,
    typer.Argument(metavar="FORMULA", help='As in "y ~ a + b", "y ~ ." or "y/n ~ a | stratum".'),
]
Exposure = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="Each row's time or population at risk.", rich_help_panel="Variables"
    ),
]


@dataclass(frozen=True)
class Terms:
    """What is asked of a model."""

    term: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TERM", help="A term to test; a,b tests two jointly.", rich_help_panel="Test"
        ),
    ] = None
    confidence_level: Level = None
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of draws, if sampling.", rich_help_panel="Test"),
    ] = None
    seed: Seed = None

    def analysis(self, model: "Regression", conventions: Conventions, effort: Effort) -> "Analysis":
        """The tests of the terms named, or of all."""
        from exactab.numeric.interval import probability
        from exactab.results.analysis import Analysis

        terms = [_joint(text) for text in self.term or ()] or None
        options = conventions.arguments() | effort.arguments()
        options |= stated(samples=self.samples, rng=self.seed)
        level = self.confidence_level or "0.95"
        if not {"alternative", "odds_ratio"} & set(options):
            return model.summary(terms, confidence_level=level, **options)
        options = {"method": "auto"} | options
        if options["method"] == "auto":
            options = {"rng": 0} | options
        results = tuple(model.test(each, **options) for each in terms or model.terms)
        return Analysis(
            title=model._title(results),
            results=results,
            confidence_level=probability(level, "confidence_level"),
        )


def logistic(
    *,
    file: File = None,
    formula: Formula = None,
    data: Input,
    event: Event = None,
    strata: Strata = None,
    terms: Terms,
    conventions: Conventions,
    effort: Effort,
    out: Output,
) -> None:
    """Fit an exact logistic regression.

    The formula is evaluated as Python code.
    """
    from exactab.data.covariates import shown_table

    file, sides = _model("logistic", file, formula)
    sides = sides.with_parts("trials", data.trials, names(strata))
    form = out.checked_format(file)
    with progress():
        rows = data.read_for_model(file, sides, poisson=False)
        model = exactab.Logistic.from_formula(rows.sides.text, rows.frame, event=event)
        analysis = terms.analysis(model, conventions, effort)
        notes = (*rows.notes, *analysis.notes)
        text = exactab.report(replace(analysis, table=shown_table(rows), notes=notes), format=form)
    out.write(text)


def poisson(
    *,
    file: File = None,
    formula: Formula = None,
    data: Input,
    exposure: Exposure = None,
    strata: Strata = None,
    terms: Terms,
    conventions: Conventions,
    effort: Effort,
    out: Output,
) -> None:
    """Fit an exact Poisson regression of counts.

    The formula is evaluated as Python code. --odds-ratio gives the null value of the rate ratio.
    """
    file, sides = _model("poisson", file, formula)
    sides = sides.with_parts("exposure", exposure, names(strata))
    for flag, value in ("count", data.count), ("events", data.events), ("trials", data.trials):
        if value:
            raise InputError(
                f"--{flag} does not apply to poisson. The formula's left side names the counts, "
                "and --exposure the time at risk."
            )
    form = out.checked_format(file)
    with progress():
        rows = data.read_for_model(file, sides, poisson=True)
        model = exactab.Poisson.from_formula(rows.sides.text, rows.frame)
        analysis = terms.analysis(model, conventions, effort)
        text = exactab.report(replace(analysis, notes=(*rows.notes, *analysis.notes)), format=form)
    out.write(text)


def _model(command: str, file: str | None, formula: str | None) -> tuple[str | None, "Sides"]:
    """The file and the formula. A lone argument is the formula."""
    from exactab.data.formula_text import split_formula

    if formula is None:
        file, formula = None, file
    if formula is None or "~" not in formula:
        raise InputError(
            f'Give a formula after the file, as in: exactab {command} FILE "y ~ a + b".'
        )
    return file, split_formula(formula)


def _joint(text: str) -> str | list[str]:
    """One term, or several to test jointly. A comma inside brackets belongs to its term."""
    terms = [term.strip() for term in re.split(r",(?![^(\[]*[)\]])", text)]
    return terms if len(terms) > 1 else terms[0]
