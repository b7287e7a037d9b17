"""Exact inference on contingency tables and binary-response models."""

from importlib import import_module
from typing import Any

_HOMES = {
    "analyze": "analysis.analyze",
    "analyze_many": "analysis.many",
    "read_table": "data.reading",
    "Table": "data.table",
    "Budget": "engine.budget",
    "Distribution": "engine.distribution",
    "GeneratingFunction": "engine.generating",
    "ExactabError": "errors",
    "InputError": "errors",
    "TooLargeError": "errors",
    "bartlett_test": "methods.bartlett",
    "breslow_day_test": "methods.breslow_day",
    "cmh_test": "methods.cmh",
    "common_odds_ratio": "methods.common_odds_ratio",
    "Factorial": "methods.factorial",
    "fisher_exact": "methods.fisher",
    "homogeneity_test": "methods.homogeneity",
    "independence_test": "methods.independence",
    "partition_information": "methods.information",
    "interaction_test": "methods.interaction_test",
    "interactions": "methods.interactions",
    "lancaster_test": "methods.lancaster",
    "Logistic": "methods.logistic",
    "loglinear_test": "methods.loglinear",
    "kastenbaum_lamphiear_test": "methods.norton",
    "norton_test": "methods.norton",
    "partition_chi_square": "methods.partition",
    "plackett_test": "methods.plackett",
    "two_step_power": "methods.power",
    "two_step_sample_size": "methods.power",
    "trend_test": "methods.trend",
    "two_step_test": "methods.two_step",
    "goodman_test": "methods.woolf",
    "woolf_test": "methods.woolf",
    "zelen_test": "methods.zelen",
    "explain": "present.explain",
    "plot": "present.plot",
    "report": "present.report",
    "reproduce": "verify.reproduce",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("exactab.data.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'exactab' has no attribute {name!r}")
    return getattr(import_module(f"exactab.{_HOMES[name]}"), name)
