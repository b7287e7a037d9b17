"""The options that say what is asked of a table: its variables' parts, and a test's conventions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from exactab.cli.groups import Arguments, assignments, names, option_in, stated

if TYPE_CHECKING:
    from exactab.data.table import Table
    from exactab.inference.spec import Spec


_part, _test = option_in("Variables"), option_in("Test")

Alpha = Annotated[str | None, _test("LEVEL", "The significance level; 0.05 by default.")]
Level = Annotated[str | None, _test("LEVEL", "Of the intervals; 0.95 by default.")]
Seed = Annotated[int | None, _test("N", "The seed for sampling.")]
Event = Annotated[str | None, _part("LEVEL", "The response's event; by default its second level.")]
Strata = Annotated[list[str] | None, _part("A,B", "The variables to stratify by.")]


@dataclass(frozen=True)
class Parts:
    """Which variable plays which part."""

    response: Annotated[str | None, _part("NAME", "The outcome; by default the last.")] = None
    event: Event = None
    exposure: Annotated[str | None, _part("NAME", "The variable whose effect is wanted.")] = None
    strata: Strata = None

    @property
    def columns(self) -> list[str | None]:
        """The variables named."""
        return [*names(self.strata), self.exposure, self.response]

    @property
    def complete(self) -> bool:
        """Whether every part is named, so that no other variable has one."""
        return bool(self.response and self.exposure and self.strata)

    def arguments(self) -> Arguments:
        """The arguments of `analyze` for the options that were given."""
        return stated(**vars(self) | {"strata": names(self.strata)})

    def laid_out(self, table: "Table", by: str | None = None) -> "Table":
        """The table as the named tests take it: any `by`, strata, exposure, then response."""
        from exactab.analysis.roles import laid_out

        return laid_out(table, self.response, self.event, self.exposure, names(self.strata), by)


@dataclass(frozen=True)
class Conventions:
    """How a one-parameter exact test finds its p-value."""

    alternative: Annotated[str | None, _test("SIDE", "two-sided, less or greater.")] = None
    two_sided: Annotated[str | None, _test("RULE", "probability, central, blaker or score.")] = None
    midp: Annotated[
        bool, typer.Option("--midp", help="Halve the ties.", rich_help_panel="Test")
    ] = False
    odds_ratio: Annotated[str | None, _test("RATIO", "The null value; 1 by default.")] = None
    arithmetic: Annotated[str | None, _test("KIND", "auto, exact, float or bounds.")] = None

    def arguments(self) -> Arguments:
        """The library's arguments for the options that were given."""
        return stated(**vars(self) | {"midp": self.midp or None})


@dataclass(frozen=True)
class TestOptions:
    """The options that only some named tests take."""

    statistic: Annotated[str | None, _test("NAME", "Such as pearson, deviance or score.")] = None
    estimator: Annotated[str | None, _test("NAME", "conditional, mantel-haenszel, woolf, mle.")] = (
        None
    )
    correction: Annotated[
        bool,
        typer.Option("--correction", help="Apply the test's correction.", rich_help_panel="Test"),
    ] = False
    scores: Annotated[str | None, _test("0,1,2", "The levels' scores, or midranks.")] = None
    null: Annotated[str | None, _test("VALUE", "The risk difference or ratio to test.")] = None
    group: Annotated[
        list[str] | None, _test("A,B", "A group to test for independence; repeatable.")
    ] = None
    given: Annotated[list[str] | None, _test("A,B", "The variables to condition on.")] = None
    margins: Annotated[list[str] | None, _test("A:B,B:C", "A log-linear model.")] = None
    terms: Annotated[list[str] | None, _test("A:B,A:B:C", "The interactions to test.")] = None
    within: Annotated[list[str] | None, _test("TERMS", "The wider margins or terms.")] = None
    alpha: Alpha = None
    samples: Annotated[int | None, _test("N", "The number of draws, if sampling.")] = None
    seed: Seed = None
    option: Annotated[list[str] | None, _test("NAME=VALUE", "Any other argument; repeatable.")] = (
        None
    )

    def arguments(self) -> Arguments:
        """The library's keyword arguments for the options that were given."""
        within = names(self.within)
        return stated(
            statistic=self.statistic,
            estimator=self.estimator,
            correction=self.correction or None,
            scores=self.scores if self.scores == "midranks" else names(self.scores),
            null=self.null,
            groups=[names(group) for group in self.group or ()],
            given=names(self.given),
            margins=[margin.split(":") for margin in names(self.margins)],
            terms=names(self.terms),
            within=[margin.split(":") for margin in within] if self.margins else within,
            alpha=self.alpha,
            samples=self.samples,
            rng=self.seed,
        ) | assignments(self.option, "--option")


def fitted_to(
    spec: "Spec", table: "Table", parts: Parts, options: Arguments
) -> tuple["Table", Arguments]:
    """A laid-out table and the options as a test takes them. None is ignored."""
    from exactab.analysis.named import check_options
    from exactab.inference.spec import own_parameters

    taken = own_parameters(spec)
    if parts.strata and "given" in taken and "given" not in options:
        count = len(names(parts.strata))
        options = options | {"given": list(table.names[-2 - count : -2])}
    elif parts.strata and "strata" not in taken:
        options = options | {"strata": parts.strata}
    outcome_last = parts.response or parts.exposure or parts.event
    # A trend runs along the columns, but a file usually has a row for each dose.
    tall = len(table.shape) > 1 and table.shape[-2] > table.shape[-1] == 2
    if spec.groups_in_columns and (outcome_last or tall):
        table = table.transpose(*table.names[:-2], -1, -2)
    check_options(spec, options)
    return table, options
