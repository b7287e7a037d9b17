"""What a summary shares between its rows must not change them."""

import numpy as np
import pytest

import exactab as xt
from exactab.inference.descent import WorkQuota
from exactab.inference.nulls.joint import JointSlice
from exactab.inference.rungs.exact import EXACT
from exactab.inference.rungs.linear_importance import LINEAR_IMPORTANCE


def frame(seed):
    rng = np.random.default_rng(seed)
    columns = {
        "y": rng.integers(0, 3, 10),
        "n": rng.integers(2, 5, 10),
        "x": rng.integers(0, 2, 10),
    }
    return columns | {"g": list("abcdabcdab")}


@pytest.mark.parametrize("kind", [xt.Logistic, xt.Poisson])
@pytest.mark.parametrize("seed", range(3))
def test_columns_read_off_a_joint_test_equal_their_own_tests(kind, seed):
    model = kind.from_formula("y/n ~ g + x", frame(seed))
    _, *columns = model.summary(["g"], two_sided="central", midp=True)
    assert len(columns) == 3
    for shared in columns:
        assert isinstance(shared.evidence.null, JointSlice)
        alone = model.test(shared.term, two_sided="central", midp=True)
        assert shared.precise.pvalue == alone.precise.pvalue
        assert shared.confidence_interval() == pytest.approx(alone.confidence_interval(), rel=1e-14)


def test_firth_is_advised_where_conditioning_leaves_nothing():
    design = [[0, 1.01], [1, 2.3], [0, 4.77], [1, 9.123], [1, 20.5]]
    assert "method='firth'" in xt.Logistic([0, 1, 1, 0, 1], design).test("A").notes[-1]
    aliased = xt.Logistic([0, 1, 1], [[1, 2], [2, 4], [3, 6]]).test("A")
    assert "firth" not in " ".join(aliased.notes)


def test_hopeless_terms_are_given_less_and_less():
    quota, given = WorkQuota(60e9, sampling=12e9, tests=20), []
    for _ in range(20):
        given.append(quota.share(LINEAR_IMPORTANCE, 10e9, 10e9))
        quota.charge(LINEAR_IMPORTANCE, given[-1], answered=False)
        quota.tests -= 1
    assert given[0] == 12e9 / 20
    assert sum(given) < 7e9
    # The samplers' refusals say nothing of the exact method.
    assert quota.share(EXACT, 3e9, 12e9) == 12e9
    quota.kind, quota.tests = 1, 1
    assert quota.share(LINEAR_IMPORTANCE, 10e9, 10e9) == quota.sampling
