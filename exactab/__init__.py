"""Exact inference on contingency tables and binary-response models.

The names in `__all__` are the public ones. Each is imported when first used, which keeps
`import exactab` and `exactab --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Imported now, because importing the subpackage of the same name later would replace it.
from exactab.verify.check import verify

__all__ = [
    "Budget",
    "Distribution",
    "ExactabError",
    "Factorial",
    "GeneratingFunction",
    "InputError",
    "Logistic",
    "Table",
    "TooLargeError",
    "analyze",
    "analyze_many",
    "bartlett_test",
    "breslow_day_test",
    "cmh_test",
    "common_odds_ratio",
    "datasets",
    "explain",
    "fisher_exact",
    "goodman_test",
    "homogeneity_test",
    "independence_test",
    "interaction_test",
    "interactions",
    "kastenbaum_lamphiear_test",
    "lancaster_test",
    "loglinear_test",
    "norton_test",
    "partition_chi_square",
    "partition_information",
    "plackett_test",
    "plot",
    "read_table",
    "report",
    "reproduce",
    "trend_test",
    "two_step_power",
    "two_step_sample_size",
    "two_step_test",
    "verify",
    "woolf_test",
    "zelen_test",
]

_HOMES = {
    "Budget": "engine.budget",
    "Distribution": "engine.distribution",
    "ExactabError": "errors",
    "Factorial": "methods.factorial",
    "GeneratingFunction": "engine.generating",
    "InputError": "errors",
    "Logistic": "methods.logistic",
    "Table": "data.table",
    "TooLargeError": "errors",
    "analyze": "analysis.analyze",
    "analyze_many": "analysis.many",
    "bartlett_test": "methods.bartlett",
    "breslow_day_test": "methods.breslow_day",
    "cmh_test": "methods.cmh",
    "common_odds_ratio": "methods.common_odds_ratio",
    "explain": "present.explain",
    "fisher_exact": "methods.fisher",
    "goodman_test": "methods.woolf",
    "homogeneity_test": "methods.homogeneity",
    "independence_test": "methods.independence",
    "interaction_test": "methods.interaction_test",
    "interactions": "methods.interactions",
    "kastenbaum_lamphiear_test": "methods.norton",
    "lancaster_test": "methods.lancaster",
    "loglinear_test": "methods.loglinear",
    "norton_test": "methods.norton",
    "partition_chi_square": "methods.partition",
    "partition_information": "methods.information",
    "plackett_test": "methods.plackett",
    "plot": "present.plot",
    "read_table": "data.reading",
    "report": "present.report",
    "reproduce": "verify.reproduce",
    "trend_test": "methods.trend",
    "two_step_power": "methods.power",
    "two_step_sample_size": "methods.power",
    "two_step_test": "methods.two_step",
    "woolf_test": "methods.woolf",
    "zelen_test": "methods.zelen",
}

if TYPE_CHECKING:
    from exactab.analysis.analyze import analyze
    from exactab.analysis.many import analyze_many
    from exactab.data import datasets
    from exactab.data.reading import read_table
    from exactab.data.table import Table
    from exactab.engine.budget import Budget
    from exactab.engine.distribution import Distribution
    from exactab.engine.generating import GeneratingFunction
    from exactab.errors import ExactabError, InputError, TooLargeError
    from exactab.methods.bartlett import bartlett_test
    from exactab.methods.breslow_day import breslow_day_test
    from exactab.methods.cmh import cmh_test
    from exactab.methods.common_odds_ratio import common_odds_ratio
    from exactab.methods.factorial import Factorial
    from exactab.methods.fisher import fisher_exact
    from exactab.methods.homogeneity import homogeneity_test
    from exactab.methods.independence import independence_test
    from exactab.methods.information import partition_information
    from exactab.methods.interaction_test import interaction_test
    from exactab.methods.interactions import interactions
    from exactab.methods.lancaster import lancaster_test
    from exactab.methods.logistic import Logistic
    from exactab.methods.loglinear import loglinear_test
    from exactab.methods.norton import kastenbaum_lamphiear_test, norton_test
    from exactab.methods.partition import partition_chi_square
    from exactab.methods.plackett import plackett_test
    from exactab.methods.power import two_step_power, two_step_sample_size
    from exactab.methods.trend import trend_test
    from exactab.methods.two_step import two_step_test
    from exactab.methods.woolf import goodman_test, woolf_test
    from exactab.methods.zelen import zelen_test
    from exactab.present.explain import explain
    from exactab.present.plot import plot
    from exactab.present.report import report
    from exactab.verify.reproduce import reproduce
else:

    def __getattr__(name: str) -> object:
        if name == "datasets":
            globals()[name] = import_module("exactab.data.datasets")
        elif name in _HOMES:
            globals()[name] = getattr(import_module(f"exactab.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module 'exactab' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
