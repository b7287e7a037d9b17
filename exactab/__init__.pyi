# The one list of public names. Type checkers read it, and so does __init__.py.
from exactab.analysis.analyze import analyze as analyze
from exactab.analysis.many import analyze_many as analyze_many
from exactab.data import datasets as datasets
from exactab.data.reading import read_table as read_table
from exactab.data.table import Table as Table
from exactab.engine.budget import Budget as Budget
from exactab.engine.distribution import Distribution as Distribution
from exactab.engine.generating import GeneratingFunction as GeneratingFunction
from exactab.errors import ExactabError as ExactabError
from exactab.errors import InputError as InputError
from exactab.errors import TooLargeError as TooLargeError
from exactab.methods.interaction.bartlett import bartlett_test as bartlett_test
from exactab.methods.interaction.interaction_test import interaction_test as interaction_test
from exactab.methods.interaction.interactions import interactions as interactions
from exactab.methods.interaction.kastenbaum_lamphiear import (
    kastenbaum_lamphiear_test as kastenbaum_lamphiear_test,
)
from exactab.methods.interaction.norton import norton_test as norton_test
from exactab.methods.interaction.plackett import plackett_test as plackett_test
from exactab.methods.multiway.independence import independence_test as independence_test
from exactab.methods.multiway.information import partition_information as partition_information
from exactab.methods.multiway.lancaster import lancaster_test as lancaster_test
from exactab.methods.multiway.loglinear import loglinear_test as loglinear_test
from exactab.methods.one_sample.binomial import binomial_test as binomial_test
from exactab.methods.one_sample.multinomial import multinomial_test as multinomial_test
from exactab.methods.one_sample.poisson import poisson_test as poisson_test
from exactab.methods.ordered.jonckheere import jonckheere_test as jonckheere_test
from exactab.methods.ordered.kruskal_wallis import kruskal_wallis_test as kruskal_wallis_test
from exactab.methods.ordered.linear_by_linear import linear_by_linear_test as linear_by_linear_test
from exactab.methods.paired.cochran_q import cochran_q_test as cochran_q_test
from exactab.methods.paired.kappa import kappa_test as kappa_test
from exactab.methods.paired.marginal_homogeneity import (
    marginal_homogeneity_test as marginal_homogeneity_test,
)
from exactab.methods.paired.mcnemar import mcnemar_test as mcnemar_test
from exactab.methods.paired.symmetry import symmetry_test as symmetry_test
from exactab.methods.power.exact import exact_power as exact_power
from exactab.methods.power.exact import exact_sample_size as exact_sample_size
from exactab.methods.stratified.breslow_day import breslow_day_test as breslow_day_test
from exactab.methods.stratified.cmh import cmh_test as cmh_test
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio as common_odds_ratio
from exactab.methods.stratified.goodman import goodman_test as goodman_test
from exactab.methods.stratified.woolf import woolf_test as woolf_test
from exactab.methods.stratified.zelen import zelen_test as zelen_test
from exactab.methods.two_step.power import two_step_power as two_step_power
from exactab.methods.two_step.power import two_step_sample_size as two_step_sample_size
from exactab.methods.two_step.two_step import two_step_test as two_step_test
from exactab.methods.two_way.fisher import fisher_exact as fisher_exact
from exactab.methods.two_way.homogeneity import homogeneity_test as homogeneity_test
from exactab.methods.two_way.partition import partition_chi_square as partition_chi_square
from exactab.methods.two_way.trend import trend_test as trend_test
from exactab.methods.unconditional.barnard import barnard_test as barnard_test
from exactab.methods.unconditional.boschloo import boschloo_test as boschloo_test
from exactab.methods.unconditional.risk_difference import risk_difference as risk_difference
from exactab.methods.unconditional.risk_ratio import risk_ratio as risk_ratio
from exactab.models.factorial import Factorial as Factorial
from exactab.models.logistic import Logistic as Logistic
from exactab.models.poisson import Poisson as Poisson
from exactab.present.explain import explain as explain
from exactab.present.plot import plot as plot
from exactab.present.report import report as report
from exactab.results.analysis import Analysis as Analysis
from exactab.results.result import Result as Result
from exactab.verification.check import verify as verify
from exactab.verification.reproduce import reproduce as reproduce

__version__: str
