"""Stripes in every bin, against exact sinograms of discs."""

import numpy as np
import pytest
from scipy import ndimage

from recon.prepare import stripe_offsets

RAYS, CENTER, NOISE = 200, 101.3, 0.01
BINS, TURN = np.arange(RAYS) - CENTER, np.radians(np.arange(180))[:, None]


def disc(radius, x=0, y=0):
    distances = BINS - x * np.cos(TURN) - y * np.sin(TURN)
    return np.sqrt(np.maximum(radius**2 - distances**2, 0)) / 70


def measured(stripes=0.0):
    noise = np.random.default_rng(0).normal(0, NOISE, (len(TURN), RAYS))
    return disc(70, 15, -10) + disc(8, -20, 15) + stripes + noise


def dense(size, blur=0.0):
    stripes = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=RAYS), blur)
    return size * stripes / stripes.std()


def rings(offsets):
    """The strength of the rings that these offsets leave in an image."""
    return np.linalg.norm(np.fft.rfft(offsets) * np.sqrt(np.fft.rfftfreq(RAYS)))


@pytest.mark.parametrize(("size", "blur"), [(0.8 * NOISE, 0), (3 * NOISE, 0), (1.5 * NOISE, 1)])
def test_dense_stripes_are_removed_unasked(size, blur):
    stripes = dense(size, blur)
    found = stripe_offsets(measured(stripes), CENTER, forced=False)
    assert rings(stripes - found) < 0.4 * rings(stripes)


def test_a_strong_stripe_among_dense_ones_is_removed():
    stripes = dense(NOISE)
    stripes[80] += 0.2
    assert abs(stripes - stripe_offsets(measured(stripes), CENTER, forced=False)).max() < 0.03


@pytest.mark.parametrize(("radius", "width"), [(25, 2), (40, 2), (30, 10), (0, 6)])
def test_a_real_ring_among_dense_stripes_is_kept(radius, width):
    ring, striped = (disc(radius + width) - disc(radius))[0], measured(dense(NOISE))
    without, found = (stripe_offsets(s, CENTER, forced=False) for s in (striped, striped + ring))
    edges = np.diff(ring)
    assert abs(np.diff(found - without) @ edges) < 0.2 * edges @ edges


def test_the_wall_of_a_tube_near_the_axis_is_not_taken_for_stripes():
    stripes = dense(NOISE)
    tube = measured(stripes) + 2 * (disc(65, 1.5, 5) - disc(55, 1.5, 5))
    assert rings(stripes - stripe_offsets(tube, CENTER, forced=False)) < 0.6 * rings(stripes)


@pytest.mark.parametrize("size", [0, NOISE / np.sqrt(8)])
def test_a_sound_scan_and_the_noise_of_its_flats_are_left(size):
    assert not stripe_offsets(measured(dense(size)), CENTER, forced=False).any()
