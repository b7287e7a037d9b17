"""The distribution of one linear statistic of binomial counts, given others: Zelen's (2.7).

`problem` simplifies the question and splits it into independent parts. A part with one degree of
freedom is a `line`. Any other becomes a `network`, in the `order` that keeps it narrowest and
trimmed by `facets`; its `schedule` prices the `sweep` that weighs it. `weights` joins the parts.
"""
