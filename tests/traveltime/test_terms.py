"""Depth to rock, delays, anisotropy, stated errors and logs, against closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import recon
from recon.traveltime import Picks, invert, simulate
from recon.traveltime._network import Network
from recon.traveltime.fit._terms import TERM_STD, _Ridge

from helpers import close

A, B = (each.ravel() for each in np.mgrid[1.0:17, 1.0:17])
HOLES = np.c_[0 * A, A], np.c_[0 * B + 8, B]
SHOTS, GEOPHONES = (each.ravel() for each in np.mgrid[-1.5:72:12, 0:70:3])
LINE = np.c_[SHOTS, 0 * SHOTS], np.c_[GEOPHONES, 0 * SHOTS]
TERMS = {"delay", "shot_delays", "anisotropy"}


def noise(size, count):
    return np.random.default_rng(0).normal(0, size, count)


def cross_hole(delays=0.0, ratio=1.0):
    return Picks(*HOLES, np.hypot(8, ratio * (A - B)) / 2000 + delays + noise(2e-5, len(A)))


def refraction(depth, dip=0.0, offsets=abs(SHOTS - GEOPHONES)):  # noqa: B008
    """Soil of 500 on rock of 2500, which lies at that depth under x = 35."""
    depths = 2 * depth + np.tan(dip) * (SHOTS + GEOPHONES - 70)
    head_waves = np.cos(dip) * (offsets / 2500 + depths * np.sqrt(500**-2 - 2500**-2))
    return np.minimum(offsets / 500, head_waves)


@pytest.mark.parametrize("depth, dip, error", [(7, 0, None), (12, -0.07, 3e-4)])
def test_the_depth_to_rock(depth, dip, error):
    picks = Picks(*LINE, refraction(depth, dip) + noise(3e-4, len(SHOTS)))
    with warnings.catch_warnings(action="error"):
        section = invert(picks, error=error, seed=0)
    x, found = section.depth_to(1500)
    middle = (x > 18) & (x < 52)
    np.testing.assert_allclose(found[middle], depth + np.tan(dip) * (x[middle] - 35), rtol=0.12)
    assert not TERMS & section.settings.keys()


@pytest.mark.parametrize(
    "delays, ratio, fitted",
    [
        (0.0, 1.0, set()),
        (6e-4, 1.0, {"delay"}),
        (0.0, 1.12, {"anisotropy"}),
        (2e-4 * np.cos(5 * A) - np.mean(2e-4 * np.cos(5 * A)), 1.0, {"delay", "shot_delays"}),
    ],
)
def test_terms_are_fitted_where_they_are_real(delays, ratio, fitted):
    picks = cross_hole(delays, ratio)
    section = invert(picks, size=12, seed=0)
    settings = section.settings
    assert TERMS & settings.keys() == fitted
    np.testing.assert_allclose(section.velocity, 2000, rtol=0.02)
    assert settings.get("anisotropy", 1) == pytest.approx(ratio, abs=0.01)
    assert settings.get("delay", 0) == pytest.approx(np.mean(delays), abs=6e-5)
    assert np.std(section.predict(*HOLES) - picks.times) < 2.5e-5
    assert any("Fitted" in note for note in settings["notes"]) == bool(fitted)


def test_a_delay_that_a_narrow_survey_cannot_tell_from_anisotropy_is_warned_of():
    near = (A <= 10) & (B <= 10)
    picks = Picks(HOLES[0][near], HOLES[1][near], cross_hole(-5e-4).times[near])
    with pytest.warns(UserWarning, match="explains the picks about as well"):
        invert(picks, size=10, seed=0)
    with warnings.catch_warnings(action="error"):
        section = invert(picks, size=10, seed=0, anisotropy=False)
    np.testing.assert_allclose(section.velocity, 2000, rtol=0.02)


def test_the_user_is_not_overruled():
    options = {"size": 8, "seed": 0, "rays": "straight"}
    with warnings.catch_warnings(action="ignore"):
        none = invert(cross_hole(6e-4, 1.12), delays=False, anisotropy=False, **options)
    both = invert(cross_hole(), delays=True, anisotropy=True, **options)
    assert not TERMS & none.settings.keys() and TERMS & both.settings.keys() == TERMS - {
        "shot_delays"
    }
    with pytest.raises(ValueError, match="`delays` must be"):
        invert(cross_hole(), delays="yes")


def test_errors_that_are_a_placeholder_are_named_and_change_nothing():
    picks = cross_hole()
    true = invert(picks, error=2e-5, size=8, seed=0)
    with pytest.warns(UserWarning, match="too large"):
        section = invert(replace(picks, errors=np.full(len(A), 1e-3)), size=8, seed=0)
    close(section.velocity, true.velocity, 1e-6)


def test_a_log_is_honoured_where_the_picks_see_nothing():
    """No first arrival shows a slow layer under a fast one."""
    log = [(35, z, 1200 if 9 < z < 13 else 500 if z < 5 else 2500) for z in np.arange(1.0, 14, 2)]
    picks = Picks(*LINE, refraction(5) + noise(3e-4, len(SHOTS)))
    with pytest.warns(UserWarning, match="1 of the 8 rows of `known`"):
        section = invert(picks, known=[*log, (500, 1, 500)], size=36, vertical="depth", seed=0)
    np.testing.assert_allclose(section.velocity[[0, 3, 5], 18], [500, 2500, 1200], rtol=0.01)
    assert section.velocity[5, 16] < 1600 and section.misfit < 1.3
    with pytest.raises(ValueError, match="in the picks' units"):
        invert(picks, known=[(35, 1, 0.5)])


@pytest.mark.parametrize("rows, vertical", [(2, "depth"), (20, "elevation")])
def test_simulated_head_waves(rows, vertical):
    model = np.repeat([[500.0] * 3, [2500] * 3], rows // 2, axis=0)
    extent = (-2, 72, 0, 10) if vertical == "depth" else (-2, 72, -10, 0)
    exact = simulate(model, extent, *LINE, vertical=vertical)
    np.testing.assert_allclose(exact.times, refraction(5), rtol=0.005)
    noisy = simulate(model, extent, *LINE, vertical=vertical, noise=0.01, seed=1)
    assert np.std((noisy.times - exact.times) / noisy.errors) == pytest.approx(1, abs=0.02)
    straight = simulate(model, extent, *LINE, vertical=vertical, rays="straight")
    np.testing.assert_allclose(straight.times, abs(SHOTS - GEOPHONES) / 500)


def test_anisotropic_rays_and_their_derivative():
    network = Network(recon.TravelTime((30, 16), *HOLES), None)
    slowness = np.full(480, 1 / 2000)
    paths, beside = (network.paths(slowness, ratio) for ratio in (1.2, 1.2 * np.exp(1e-6)))
    np.testing.assert_allclose(paths.rows @ slowness, np.hypot(8, 1.2 * (A - B)) / 2000, rtol=0.004)
    close((beside.rows - paths.rows) @ slowness / 1e-6, paths.by_log_ratio, 1e-3)


def test_the_closed_form_is_that_of_leaving_each_pick_out():
    rng = np.random.default_rng(0)
    jacobian, column = rng.normal(size=(20, 6)), rng.normal(size=(20, 1))
    both = np.hstack([jacobian, column])
    data = both @ rng.normal(size=7) + rng.normal(size=20)

    def literal(variance):
        prior = np.diag([(1 + 1e-4 / 6) / variance] * 6 + [TERM_STD**-2])
        for pick in range(20):
            rows, values = np.delete(both, pick, 0), np.delete(data, pick)
            fit = np.linalg.solve(rows.T @ rows + prior, rows.T @ values)
            yield (data[pick] - both[pick] @ fit) ** 2

    best = min((list(literal(each)) for each in np.geomspace(1e-6, 1e3, 22)), key=sum)
    ridge = _Ridge(sparse.csr_array(jacobian), sparse.eye_array(6), data)
    close(ridge.left_out(column)[0], best, 1e-8)


@pytest.mark.parametrize("picks", [cross_hole(), Picks(*LINE, refraction(5))])
def test_a_grid_past_the_limit_is_refused(picks):
    with pytest.raises(ValueError, match="past the limit"):
        invert(picks, size=5000)
