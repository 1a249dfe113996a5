"""Every prior in the table gets the same tests, in two and in three dimensions."""

from dataclasses import replace

import numpy as np
import pytest

from recon.priors import PRIORS, Huber, Quadratic, TotalVariation, axis_factors


@pytest.fixture(params=PRIORS)
def prior(request):
    return replace(PRIORS[request.param].candidates(2.0)[-1], strength=0.2)


@pytest.mark.parametrize("spacing", [(1, 1.5), (1, 0.8, 1.3)])
def test_steps_come_to_rest_at_a_minimum_of_the_proximal_objective(prior, spacing):
    rng, factors = np.random.default_rng(0), axis_factors(spacing)
    target = rng.random((5, 4, 3)[: len(spacing)]) * 3
    x, duals = target, prior.new_duals(target)
    for _ in range(1500):
        x = prior.step(x, target, duals, factors)

    def objective(image):
        return np.square(image - target).sum() / 2 + 0.2 * prior.value(image, factors)

    nudges = 1e-3 * np.eye(x.size).reshape(-1, *x.shape)
    assert min(objective(x + nudge) for nudge in (*nudges, *-nudges)) > objective(x) - 1e-8
    assert objective(x) < objective(target) - 1e-3


def test_the_degree_is_the_stated_one(prior):
    image = np.random.default_rng(0).random((6, 7))
    larger = replace(prior, corner=3 * prior.corner).value(3 * image, (1, 1))
    assert larger == pytest.approx(3**prior.degree * prior.value(image, (1, 1)))


def test_values_at_a_step():
    image = np.repeat([[0.0, 0, 2, 2]], 3, axis=0)
    assert TotalVariation().value(image, (1, 1)) == Quadratic().value(image, (1, 1)) == 6
    assert [Huber(corner=c).value(image, (1, 1)) for c in (1, 4)] == [4.5, 1.5]
