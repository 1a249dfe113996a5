import numpy as np
import pytest
from scipy import stats

from recon.selection import CLEAR_WIN, Selection, descend

X = np.linspace(-1, 1, 200)
FOLDS = [np.arange(first, 200, 5) for first in range(5)]


def polynomial_fit(y):
    def fit(degree, held):
        others = np.delete(np.arange(200), held)
        return (np.polyval(np.polyfit(X[others], y[others], degree), X[held]) - y[held]) ** 2

    return fit


def test_the_degree_of_a_polynomial_is_found_and_a_margin_prefers_the_simpler():
    for seed in range(20):
        y = X**3 - X + np.random.default_rng(seed).normal(0, 0.05, 200)
        selection = Selection(FOLDS, polynomial_fit(y))
        assert selection.best(range(9)) == min(range(9), key=selection.score) >= 3
        assert selection.best(range(9), CLEAR_WIN) == 3


def test_a_lead_is_the_paired_t_statistic_and_each_candidate_is_fitted_once():
    losses, calls = np.random.default_rng(0).random((2, 30)), []
    selection = Selection([0], lambda candidate, _: calls.append(candidate) or losses[candidate])
    assert selection.lead(0, 1) == pytest.approx(stats.ttest_rel(losses[1], losses[0]).statistic)
    assert selection.best([0, 1]) == losses.mean(axis=1).argmin() and sorted(calls) == [0, 1]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_lead_does_not_depend_on_the_unit_of_the_losses(unit):
    losses = np.random.default_rng(0).random((2, 30))
    selection = Selection([0], lambda candidate, _: unit * losses[candidate])
    assert selection.lead(0, 1) == pytest.approx(stats.ttest_rel(losses[1], losses[0]).statistic)


def test_a_candidate_cannot_win_by_dropping_data_or_by_failing():
    with pytest.raises(ValueError, match="same held-out data"):
        Selection([0], lambda count, _: np.ones(count)).best([3, 2])
    assert Selection([0], lambda loss, _: np.full(3, loss)).best([np.nan, 1.0], 3) == 1


@pytest.mark.parametrize("least", [-4.3, -0.2, 0.5, 2.7])
def test_a_descent_finds_the_minimum_between_its_steps(least):
    selection = Selection([0], lambda step, _: np.exp([(step - least) ** 2 / 10]))
    assert descend(selection, 10) == pytest.approx((least, 1))
    assert len(selection._losses) <= abs(least) + 4
