"""`report`: results as text, data or a page to hand on."""

import json
from typing import TypeAlias

from exactab.errors import InputError, one_of
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.present.derivation import Derivation
from exactab.present.formats import FORMATS, Format
from exactab.present.plot import report_figures
from exactab.present.spreadsheet import analysis_csv, interactions_csv
from exactab.present.summary import analysis_document, interactions_document
from exactab.present.writers import WRITERS
from exactab.results.analysis import Analysis, affordable
from exactab.results.encoding import MarkupPrintout, Printout
from exactab.results.result import Result, heading

Reportable: TypeAlias = Analysis | Result | Interactions | Derivation


def report(analysis: Reportable, format: Format = "html") -> str:
    """Write an analysis, one result, estimated interactions or a derivation as a string.

    "text", "markdown", "latex" and "html" begin with the conclusion and how the data were read.
    The main estimate follows, then each test over its approximations, the table and the notes.
    "html" is one page with its pictures inside it, and "latex" a whole document. "json" is
    `analysis.to_dict()`, and "csv" has a row for each result. Labels stay text in all of them.

    Args:
        analysis: What `analyze`, a test, a model's `summary`, `interactions` or `explain` returned.
        format: The kind of text. A derivation has no "json" or "csv".

    >>> import exactab as xt
    >>> print(report(xt.goodman_test([[[5, 1], [1, 6]], [[3, 4], [2, 3]]]), "markdown"))
    # Goodman's test: A:B:C
    ...
    | &emsp;A:B:C | X² = 0.3911 | 1 | 0.5317 | asymptotic |
    ...
    """
    written = _written(analysis, format)
    return MarkupPrintout(written) if format in ("html", "markdown") else Printout(written)


def _written(analysis: Reportable, format: Format) -> str:
    if isinstance(analysis, Derivation):
        return WRITERS[one_of("For a derivation, format", format, WRITERS)](analysis.document)
    one_of("format", format, FORMATS)
    if isinstance(analysis, Result):
        analysis = Analysis(title=heading(analysis), results=(analysis,), table=analysis.table)
    if not isinstance(analysis, Analysis | Interactions):
        raise InputError(
            "report takes an analysis, a test's result, interactions or a derivation; got "
            f"{type(analysis).__name__}. For a table, pass analyze(table)."
        )
    analysis = affordable(analysis) if isinstance(analysis, Analysis) else analysis
    if format == "json":
        return json.dumps(analysis.to_dict(), indent=2, allow_nan=False) + "\n"
    figures = report_figures(analysis) if format == "html" else []
    if isinstance(analysis, Interactions):
        if format == "csv":
            return interactions_csv(analysis)
        return WRITERS[format](interactions_document(analysis, figures))
    if format == "csv":
        return analysis_csv(analysis)
    return WRITERS[format](analysis_document(analysis, figures))
