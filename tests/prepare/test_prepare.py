import numpy as np
import pytest

import phantoms
import recon
from recon import prepare

from helpers import close, letter_f

HALF, FULL = np.arange(180.0), np.arange(360.0)
OBJECT = letter_f(80) + np.roll(phantoms.shepp_logan(80), 2, axis=1)


def scan(angles, offset=0.0, image=OBJECT):
    return recon.ParallelBeam(len(image), angles, rays=128, center=63.5 + offset).project(image)


@pytest.mark.parametrize("offset", [-4.25, 3.5, 20])
@pytest.mark.parametrize("angles", [HALF, FULL, np.arange(361.0), np.arange(180) * 111.246 % 180])
@pytest.mark.parametrize("image", [OBJECT, phantoms.shepp_logan(128)])
def test_the_axis_is_found_in_any_order_of_views(offset, angles, image):
    mixed = np.random.default_rng(0).permutation(angles)
    assert prepare.find_center(scan(mixed, offset, image), mixed) == pytest.approx(
        63.5 + offset, abs=0.25
    )


@pytest.mark.parametrize("angles", [FULL, np.arange(215.0)])
def test_the_axis_of_a_fan(angles):
    distances = {"source_distance": 200, "detector_distance": 300}
    fan = recon.FanBeam(80, angles, rays=128, center=67.2, model="linear", **distances)
    leaning = np.degrees(np.arctan((np.arange(128) - 63.5) * 1.5 / 300))
    found = prepare.find_center(fan.project(OBJECT), angles, fan_angles=leaning)
    assert found == pytest.approx(67.2, abs=0.3)


def test_an_axis_at_the_edge_of_the_search_is_doubtful():
    with pytest.warns(UserWarning, match="doubtful"):
        prepare.find_center(scan(FULL, -58, phantoms.smooth(200)), FULL)


@pytest.mark.parametrize(
    "angles", [HALF, FULL, np.arange(361.0), np.arange(90) * 4.0, np.arange(60) * 3.0]
)
def test_half_and_full_turns_are_told_apart(angles):
    noisy = recon.add_noise(scan(angles, 3.5), 0.01, seed=0)
    np.testing.assert_allclose(prepare.guess_angles(noisy), angles)


def test_a_limited_arc_is_not_guessed():
    with pytest.raises(ValueError, match="`angles="):
        prepare.guess_angles(scan(np.arange(110.0)))


@pytest.mark.parametrize(
    "degrees",
    [
        HALF,
        np.linspace(0, 360, 459),
        np.arange(121) * 0.5,
        np.arange(-60, 61, 3.0),
        np.arange(200) * 111.246118,
        np.arange(200) * 111.246118 % 180,
        np.arange(3000) * 0.4,
        np.arange(500) * 7.0,
        np.array([0, 45, 90, 135.0]),
        np.random.default_rng(0).uniform(0, 180, 90),
    ],
)
def test_degrees_and_radians_are_told_apart(degrees):
    np.testing.assert_allclose(prepare.to_degrees(degrees), degrees)
    np.testing.assert_allclose(prepare.to_degrees(np.radians(degrees)), degrees, atol=1e-9)


def test_angles_that_could_be_either_are_refused():
    with pytest.raises(ValueError, match="`unit`"):
        prepare.to_degrees(np.arange(7.0))


def test_bad_counts_become_gaps_and_nothing_wraps():
    counts = np.array([[600, 0, 50, 600, 1100]], ">u2")
    flats, darks = np.uint16([[1100, 1100, 1100, 100, 1100]] * 2), np.uint16([100] * 5)
    found = prepare.line_integrals(counts, flats, darks)
    np.testing.assert_allclose(found, [[np.log(2), np.nan, np.nan, np.nan, 0]])
    filled, weights = prepare.fill_gaps(found)
    np.testing.assert_allclose(filled[0], np.log(2) * np.linspace(1, 0, 5))
    np.testing.assert_array_equal(weights, [[1, 0, 0, 0, 1]])


def test_stripes_are_removed():
    clean = scan(HALF, image=np.roll(phantoms.smooth(60), 9, axis=0)) / 40
    striped = clean + 0.2 * np.isin(np.arange(128), [30, 55, 81])
    striped = recon.add_noise(striped, 0.002, seed=0)
    close(prepare.remove_stripes(striped), clean, recon.metrics.relative_error(clean, striped) / 2)


def test_removing_stripes_mends_a_dead_pixel_and_spares_edges():
    clean = scan(HALF, image=phantoms.shepp_logan(100, oversample=2))
    faulty = recon.add_noise(clean, 0.002, seed=0)
    faulty[:, 40] = 0
    close(prepare.remove_stripes(faulty), clean, 0.02)


@pytest.mark.parametrize("size", [32, 128])
def test_exact_8_bit_data_with_white_flats_are_not_saturated(size):
    lines = recon.ParallelBeam(size, HALF[::2]).project(phantoms.shepp_logan(size))
    passed, flats = np.exp(-2 * lines / lines.max()), np.full((2, lines.shape[1]), 255.0)
    assert not prepare.saturated_rays(np.round(255 * passed), flats).any()
    overexposed = np.random.default_rng(0).poisson(330 * passed).clip(0, 255).astype(float)
    assert prepare.saturated_rays(overexposed, flats).any()
