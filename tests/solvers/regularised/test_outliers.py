import warnings
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import recon
from recon.solvers import RegularisedSettings
from recon.solvers.regularised import _outliers, _reconstruct
from recon.study import simulate, standard_geometry

from helpers import close

SCAN = recon.ParallelBeam(48, np.arange(60) * 3.0, model="linear")


def spoilt(data, share, height):
    rng = np.random.default_rng(1)
    return data + (rng.random(data.shape) < share) * rng.normal(0, height * data.max(), data.shape)


@cache
def without_strays(geometry):
    data, truth = simulate(geometry, "threephases", noise=0.01, seed=0)
    return data, truth, recon.reconstruct(geometry, data, seed=0)


@pytest.mark.parametrize(
    "geometry", [SCAN, *(standard_geometry(k, 32) for k in ("fan", "seismic"))]
)
@pytest.mark.parametrize(("share", "height"), [(0.02, 0.5), (0.003, 1e6)])
def test_stray_rays_are_left_out(geometry, share, height):
    data, truth, clean = without_strays(geometry)
    bad = spoilt(data, share, height)
    robust = recon.reconstruct(geometry, bad, seed=0)
    plain = recon.reconstruct(geometry, bad, robust=False, seed=0)
    assert (
        recon.snr(truth, plain.x) + 3 < recon.snr(truth, robust.x) > recon.snr(truth, clean.x) - 2.5
    )
    np.testing.assert_array_equal(recon.reconstruct(geometry, bad, **robust.settings).x, robust.x)


def test_each_slice_of_a_stack_looks_for_its_own():
    data, truth = simulate(SCAN, "threephases", noise=0.01, seed=0)
    volume = recon.reconstruct(SCAN, np.stack([1.5 * data, spoilt(data, 0.01, 0.5)], 1), seed=0).x
    assert recon.snr(truth, volume[1]) > recon.snr(1.5 * truth, volume[0]) - 2


@pytest.mark.parametrize("given", [{"prior": "tv"}, {"strength": 1}, {"corner": 0}])
def test_a_given_prior_or_strength_keeps_least_squares(given):
    bad = spoilt(simulate(SCAN, seed=0)[0], 0.01, 0.5)
    usual, plain, robust = (
        recon.reconstruct(SCAN, bad, seed=0, robust=flag, **given).x for flag in (None, False, True)
    )
    np.testing.assert_array_equal(usual, plain)
    assert recon.snr(robust, plain) < 20


def test_a_small_dense_body_is_no_stray():
    truth = 0.1 * (np.hypot(*np.ogrid[-23.5:24, -23.5:24]) < 20)
    truth[12, 30] = 5
    data = recon.add_noise(SCAN.project(truth), 0.005, seed=0)
    for each in (data, spoilt(data, 0.01, 1)):
        close(recon.reconstruct(SCAN, each, seed=0).x, truth, 0.1)


def test_the_running_median_is_scipys():
    table = np.random.default_rng(0).normal(size=(6, 40))
    expected = ndimage.median_filter(table, (1, 5), mode="mirror")
    np.testing.assert_array_equal(_outliers._running_median(table), expected)


def test_rays_that_miss_together_are_no_strays():
    """A hardening beam bends the data behind a dense body, and few photons make them noisy."""
    truth = 0.02 * (np.hypot(*np.ogrid[-23.5:24, -23.5:24]) < 20)
    truth[10:20, 20:30] = truth[30:36, 12:18] = 0.3
    clean = 3 * np.tanh(SCAN.project(truth) / 3)
    clean += np.random.default_rng(0).normal(0, 0.002 * np.exp(clean))
    bad = spoilt(clean, 0.01, 0.5)
    misfit = _outliers.without_outliers(
        _reconstruct.prepared(SCAN, bad, RegularisedSettings(bounds=None, seed=0))
    )
    left_out, strays = misfit.weights == 0, (bad != clean).ravel()
    assert left_out[strays].mean() > 0.7 and left_out[~strays].sum() <= 4


def test_sound_rays_of_few_clean_views_are_kept():
    geometry = recon.ParallelBeam(96, np.arange(24) * 7.5, model="linear")
    for projection in ("same", "exact"):
        data = simulate(geometry, noise=0.0005, projection=projection, seed=0)[0]
        misfit = _reconstruct.prepared(geometry, data, RegularisedSettings(seed=0))
        assert _outliers.without_outliers(misfit) is misfit


@pytest.mark.parametrize("factors", [{7: 0}, {0: 0, 7: 0, 8: 0}, {30: 0.5}])
def test_views_that_the_others_contradict_are_left_out(factors):
    data, truth, clean = without_strays(SCAN)
    bad = data * np.c_[[factors.get(view, 1) for view in range(len(data))]]
    with pytest.warns(match="unexplained"):
        plain = recon.reconstruct(SCAN, bad, robust=False, seed=0)
    found = recon.snr(truth, recon.reconstruct(SCAN, bad, seed=0).x)
    assert recon.snr(truth, plain.x) + 2 < found > recon.snr(truth, clean.x) - 1


def test_the_view_along_thin_plates_is_kept():
    plates = np.zeros(SCAN.image_shape)
    plates[8:40:6, 6:42] = 1
    data = recon.add_noise(SCAN.project(plates), 0.01, seed=0)
    assert _outliers._odd_views(_reconstruct.prepared(SCAN, data, RegularisedSettings()))[30]
    assert not recon.reconstruct(SCAN, data, seed=0).settings["robust"]


def test_views_that_cannot_be_compared_do_not_hide_an_odd_one():
    data, weights = without_strays(SCAN)[0] * np.c_[np.arange(60) != 7], np.ones(SCAN.data_shape)
    weights[40, ::2] = weights[41, 1::2] = 0
    misfit = _reconstruct.prepared(SCAN, data, RegularisedSettings(weights=weights))
    assert np.flatnonzero(_outliers._odd_views(misfit)).tolist() == [7]


def test_a_stack_whose_bad_views_are_left_out_draws_no_warning():
    data = without_strays(SCAN)[0] * np.c_[np.arange(60) != 7]
    with warnings.catch_warnings(action="error"):
        recon.reconstruct(SCAN, np.stack([data, data], axis=1), oversample=1, seed=0)


@pytest.mark.parametrize("kept", [0.3, 0.8, "interlaced"])
def test_weights_of_0_make_no_view_odd(kept):
    data = without_strays(SCAN)[0]
    weights = np.indices(data.shape).sum(axis=0) % 2
    if kept != "interlaced":
        weights = 1.0 * (np.random.default_rng(0).random(data.shape) < kept)
    misfit = _reconstruct.prepared(SCAN, data, RegularisedSettings(weights=weights))
    assert not _outliers._odd_views(misfit).any()
