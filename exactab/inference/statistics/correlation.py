"""The sum over subjects of a row's score times a column's."""

import numpy as np

from exactab.inference.degenerate import occupied_strata
from exactab.inference.nulls.scored_tables import ScoredTables
from exactab.inference.scores import ScoresLike, checked_scores
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.strata import Strata


class Correlation:
    """The null model of the products' total, with the words that a result needs."""

    def __init__(
        self, strata: Strata, row_scores: ScoresLike | None, column_scores: ScoresLike | None
    ) -> None:
        row, column = strata.names[-2:]
        by_row = checked_scores(row_scores, strata.table, row, "row_scores")
        by_column = checked_scores(column_scores, strata.table, column, "column_scores")
        layers = occupied_strata(strata)
        self.term = f"{row}:{column}"
        products = np.outer(by_row.of(layers.rows), by_column.of(layers.columns))
        self.null = ScoredTables(layers, products, self.term)
        self.notes = layers.notes + by_row.notes + by_column.notes
        self.scores_text = f"{by_row.text} and {by_column.text}"
        self.working = GroupComparison(
            f"T is the sum over subjects of the product of {self.scores_text}. Given the margins, "
            "it rises with the correlation of the two.",
            "T",
            groups=strata.table.margin(row, column),
        )
