"""The commands that plan a study: exact power and sample size."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from exactab.cli.effort import Effort, progress
from exactab.cli.groups import names, option_in, stated, with_groups
from exactab.cli.outputs import Output
from exactab.cli.verify import Destination, TextOrJson

if TYPE_CHECKING:
    from exactab.engine.budget import Budget

_FORMATS = ("text", "json")
_study, _test, _limit = option_in("Study"), option_in("Test"), option_in("Computation")


Test = Annotated[
    str, typer.Argument(metavar="TEST", help="fisher, barnard, boschloo, mcnemar or trend.")
]
Probabilities = Annotated[
    str, _study("P1,P2", "Each group's true risk; for mcnemar, of the cells b and c.")
]


@dataclass(frozen=True)
class Planned:
    """The options that both commands share."""

    alpha: Annotated[str, _test("LEVEL", "The level of the test.")] = "0.05"
    alternative: Annotated[str | None, _test("SIDE", "two-sided, less or greater.")] = None
    two_sided: Annotated[str | None, _test("RULE", "The test's two-sided rule.")] = None
    midp: Annotated[
        bool, typer.Option("--midp", help="Halve the ties.", rich_help_panel="Test")
    ] = False
    statistic: Annotated[str | None, _test("NAME", "For barnard: score or wald.")] = None
    gamma: Annotated[str | None, _test("G", "Berger and Boos's restriction.")] = None
    scores: Annotated[str | None, _test("0,1,2", "The scores of a trend.")] = None
    memory: Annotated[str | None, _limit("SIZE", "Most memory.")] = None
    seconds: Annotated[float | None, _limit("S", "Most time.")] = None

    @property
    def options(self) -> dict[str, object]:
        """The test's options that were given."""
        return stated(
            alternative=self.alternative,
            two_sided=self.two_sided,
            midp=self.midp or None,
            statistic=self.statistic,
            gamma=self.gamma,
            scores=names(self.scores),
        )

    @property
    def budget(self) -> "Budget | None":
        """The limits that were given."""
        return Effort(memory=self.memory, seconds=self.seconds).arguments().get("budget")


def power(
    test: Test,
    probabilities: Probabilities,
    sizes: Annotated[str, _study("N1,N2", "Each group's size, or one for all.")],
    planned: Planned,
    format: TextOrJson = None,
    output: Destination = None,
) -> None:
    """Find the exact power of a test, summed over all outcomes."""
    from exactab.methods.power.exact import exact_power

    out = Output(format, output)
    form = out.checked_format(None, _FORMATS)
    given = names(probabilities), _one_or_more(sizes), planned.alpha, planned.options
    with progress():
        found = exact_power(test, *given, budget=planned.budget)
    out.write(json.dumps(found.to_dict(), indent=2) if form == "json" else str(found))


def sample_size(
    test: Test,
    probabilities: Probabilities,
    planned: Planned,
    power: Annotated[str, _study("P", "The power to reach.")] = "0.8",
    ratio: Annotated[
        str, _study("R", "The second group's size over the first's, or shares: 2,1,1.")
    ] = "1",
    format: TextOrJson = None,
    output: Destination = None,
) -> None:
    """Find the smallest study in which an exact test reaches a power."""
    from exactab.methods.power.exact import exact_sample_size

    out = Output(format, output)
    form = out.checked_format(None, _FORMATS)
    given = names(probabilities), power, planned.alpha, _one_or_more(ratio), planned.options
    with progress():
        found = exact_sample_size(test, *given, budget=planned.budget)
    out.write(json.dumps(found.to_dict(), indent=2) if form == "json" else str(found))


def _one_or_more(text: str) -> str | list[str]:
    return names(text) if "," in text else text


def register(app: typer.Typer) -> None:
    """Add the commands to the program."""
    app.command("power")(with_groups(power))
    app.command("sample-size")(with_groups(sample_size))
