import pickle

import numpy as np
import pytest

import phantoms
import recon

from helpers import close, letter_f


@pytest.mark.parametrize("size", [32, 33])
def test_a_point_lands_where_the_convention_says(size):
    image, degrees = np.zeros((size, size + 6)), np.array([0, 30, 90, 200.0])
    image[5:8, 24:27] = 1
    x, y = 0.5 * (25 - (size + 5) / 2), 0.5 * ((size - 1) / 2 - 6)
    options = {"rays": 200, "spacing": 0.125, "center": 90.25, "pixel_size": 0.5}
    data = recon.ParallelBeam(image.shape, degrees, **options).project(image)
    expected = 90.25 + (x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees))) / 0.125
    np.testing.assert_allclose(data @ np.arange(200) / data.sum(axis=1), expected, atol=0.3)
    np.testing.assert_allclose(data.sum(axis=1) * 0.125, 9 * 0.25, rtol=0.01)


@pytest.mark.parametrize("detector", ["flat", "curved"])
def test_a_distant_fan_is_a_parallel_beam(detector):
    degrees, far = np.arange(0, 360, 17) + 0.3, {"source_distance": 1e9, "detector_distance": 2e9}
    fan = recon.FanBeam(64, degrees, detector=detector, **far)
    close(fan.project(letter_f()), recon.ParallelBeam(64, degrees).project(letter_f()), 1e-5)


def test_volumes_project_to_stacks():
    geometry, volume = recon.ParallelBeam(8, [0, 40]), np.random.default_rng(0).random((3, 8, 8))
    stack = geometry.project(volume)
    np.testing.assert_array_equal(stack[:, 1], geometry.project(volume[1]))
    np.testing.assert_array_equal(geometry.backproject(stack)[2], geometry.backproject(stack[:, 2]))


def test_geometries_are_immutable_values():
    degrees = np.array([0.0, 10])
    geometry = recon.ParallelBeam(8, degrees)
    degrees[0] = 5
    assert geometry.angles[0] == 0
    assert pickle.loads(pickle.dumps(geometry)) == geometry != recon.ParallelBeam(8, degrees)
    with pytest.raises(AttributeError, match="immutable"):
        geometry.center = 3
    with pytest.raises(ValueError, match="read-only"):
        geometry.angles[0] = 3


def test_small_problems_store_rows_and_large_ones_trace_them():
    assert recon.ParallelBeam(32, np.arange(90))._stores_rows()
    assert not recon.ParallelBeam(512, np.arange(720))._stores_rows()


def test_a_matrix_too_large_is_refused_with_the_alternative():
    with pytest.raises(ValueError, match=r"GB.*operator"):
        recon.ParallelBeam(4096, np.arange(7200) / 40).matrix()


def test_radians_are_noticed():
    with pytest.warns(UserWarning, match="radians"):
        recon.ParallelBeam(8, np.linspace(0, np.pi, 30))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: recon.ParallelBeam(8, 180), "linspace"),
        (lambda: recon.ParallelBeam(0, [0]), "whole number"),
        (lambda: recon.ParallelBeam(8, [np.nan]), "finite"),
        (lambda: recon.ParallelBeam(8, [0], center=np.inf), "finite"),
        (lambda: recon.ParallelBeam(8, [0], spacing=0), "positive"),
        (lambda: recon.ParallelBeam(8, [0], pixel_size=1e-300), "another unit"),
        (lambda: recon.ParallelBeam(10**6, [0]), "too large"),
        (lambda: recon.ParallelBeam(8, [0], model="lin"), "did you mean"),
        (lambda: recon.ParallelBeam((4, 6), [0]).project(np.ones((6, 4))), r"\(4, 6\).*\(6, 4\)"),
        (lambda: recon.FanBeam(8, [0], source_distance=2, detector_distance=9), "inside"),
        (lambda: recon.FanBeam(8, [0], source_distance=20, detector_distance=9), "from the source"),
        (lambda: recon.TravelTime(8, [[0, 0]], [[1, 1], [2, 2]]), "one row for each ray"),
        (lambda: recon.TravelTime(8, [[0, 0]], [[1, 0]]), "no area"),
    ],
)
def test_malformed_geometries_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


class Slanted(recon.geometry.RotatingScan):
    def __init__(self, shape, angles, slant=0.0, **keywords):
        vars(self)["slant"] = slant
        super().__init__(shape, angles, **keywords)

    def _segments(self, positions):
        way = self.slant, -np.sqrt(1 - self.slant**2)
        return np.array([[p, 0, *way, -np.inf, np.inf] for p in positions])


def test_a_subclass_keeps_its_own_arguments_on_the_finer_grid():
    scan, truth = Slanted(16, np.arange(0, 180, 6), slant=0.5, model="linear"), phantoms.smooth(16)
    found = recon.reconstruct(scan, scan.project(truth), oversample=2, seed=0)
    assert recon.snr(truth, found.x) > 20
    assert scan != Slanted(16, np.arange(0, 180, 6), model="linear")
