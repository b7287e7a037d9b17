"""The step of a statistic that is defined in words."""

from exactab.inference.statistic import Definition
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.wording import equals, figure, shortened, step
from exactab.results.result import Result


@DERIVATION.of(Definition)
def defined(result: Result, working: Definition) -> list[Step]:
    """The words, any table of parts, and the formula with its value."""

    def row(i: int) -> list[str]:
        return [x if isinstance(x, str) else figure(x) for x in working.rows[i]]

    value, rows = result.precise.statistic, working.rows
    words = [j for j, x in enumerate(rows[0]) if isinstance(x, str)] if rows else []
    table = shortened(working.header, len(rows), row, words) if rows else None
    if value is None:
        return [step("The statistic", working.words, table)]
    said = f"Here {result.statistic_name} is {figure(value)}."
    formula = Formula(f"{working.formula} {equals(value)}") if working.formula else said
    return [step("The statistic", working.words, table, formula)]
