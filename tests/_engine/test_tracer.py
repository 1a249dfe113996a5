import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import recon
from recon.geometry import lines_of

from helpers import with_rows

shapes = st.tuples(st.integers(1, 23), st.integers(1, 23))
models = st.sampled_from(["line", "linear"])
angles = st.one_of(
    st.floats(-400, 400), st.sampled_from([0, 45, 90, 135, 180, 270, 1e-9, 90 - 1e-6])
)
points = st.lists(st.floats(-1.6, 1.6), min_size=4, max_size=4)
EXTENT = (-1, 1, -0.75, 1.25)


@st.composite
def geometries(draw):
    shape, model = draw(shapes), draw(models)
    kind = draw(st.sampled_from(["parallel", "flat", "curved", "travel"]))
    if kind == "travel":
        ends = np.array(draw(st.lists(points, min_size=1, max_size=8)))
        return recon.TravelTime(shape, ends[:, :2], ends[:, 2:], extent=EXTENT, model=model)
    views = draw(st.lists(angles, min_size=1, max_size=5))
    pixel = draw(st.sampled_from([1, 0.3, 7]))
    common = {"rays": draw(st.integers(1, 30)), "center": draw(st.floats(-3, 25)), "model": model}
    if kind == "parallel":
        return recon.ParallelBeam(shape, views, pixel_size=pixel, **common)
    distances = {"source_distance": 30 * pixel, "detector_distance": 50 * pixel}
    return recon.FanBeam(shape, views, pixel_size=pixel, detector=kind, **distances, **common)


def length_in_box(start, end, box):
    """Liang and Barsky's clipping."""
    first, last = 0.0, 1.0
    for origin, step, (low, high) in zip(start, end - start, (box[:2], box[2:]), strict=True):
        near, far = sorted([(low - origin) / step, (high - origin) / step])
        first, last = max(first, near), min(last, far)
    return max(0, last - first) * np.hypot(*(end - start))


@given(shapes, st.integers(0, 10**6))
def test_entries_are_the_lengths_in_each_pixel(shape, seed):
    start, end = np.random.default_rng(seed).uniform(-1.6, 1.6, (2, 2))
    xs, ys = np.linspace(*EXTENT[:2], shape[1] + 1), np.linspace(*EXTENT[:1:-1], shape[0] + 1)
    expected = [
        length_in_box(start, end, (xs[c], xs[c + 1], ys[r + 1], ys[r]))
        for r, c in np.ndindex(shape)
    ]
    row = recon.TravelTime(shape, [start], [end], extent=EXTENT).matrix().toarray()[0]
    np.testing.assert_allclose(row, expected, atol=1e-9)


@given(shapes, models, st.integers(0, 10**6))
def test_every_row_sums_to_its_chord(shape, model, seed):
    starts, ends = np.random.default_rng(seed).uniform(-1.6, 1.6, (2, 20, 2))
    geometry = recon.TravelTime(shape, starts, ends, extent=EXTENT, model=model)
    chords = [length_in_box(*pair, EXTENT) for pair in zip(starts, ends, strict=True)]
    np.testing.assert_allclose(geometry.matrix().sum(axis=1), chords, atol=1e-9)


@given(geometries(), st.sampled_from([(np.float64, 1e-7), (np.float32, 3e-3)]))
def test_traced_rows_equal_stored_ones(geometry, precision):
    (dtype, tolerance), rng = precision, np.random.default_rng(0)
    matrix, traced = geometry.matrix(), with_rows(geometry, stored=False)
    assert matrix.has_canonical_format and (matrix.data > 0).all()
    if isinstance(geometry, recon.TravelTime):
        turns = np.arctan2(*(geometry.receivers - geometry.sources).T)
    else:
        turns = np.radians(lines_of(geometry)[0])
    # The precision cannot tell on which side of a grid line a ray runs that nearly lies along it.
    grazing = np.abs(np.sin(2 * turns))
    assume(not np.any((grazing > 1e-14) & (grazing < np.sqrt(np.finfo(dtype).eps))))
    image, data = rng.random(geometry.image_shape, dtype), rng.random(geometry.data_shape, dtype)
    # Where a ray crosses a grid line at an angle a is known only to the rounding error over a,
    # and that error grows with the distance from a fan's source.
    off_axis = np.abs(np.sin(2 * np.radians(getattr(geometry, "angles", [45]))))
    tolerance = max(tolerance, 3e-13 / off_axis[off_axis > 1e-14].min(initial=1))
    slack = tolerance * getattr(geometry, "pixel_size", 1)
    assert traced.project(image).dtype == dtype
    np.testing.assert_allclose(traced.project(image).ravel(), matrix @ image.ravel(), atol=slack)
    np.testing.assert_allclose(
        traced.backproject(data).ravel(), matrix.T @ data.ravel(), atol=slack
    )


@given(geometries(), st.booleans())
def test_backprojection_is_the_adjoint(geometry, stored):
    operator, rng = with_rows(geometry, stored).operator(), np.random.default_rng(0)
    y, x = (rng.standard_normal(side) for side in operator.shape)
    assert y @ (operator @ x) == pytest.approx(x @ (operator.T @ y), abs=1e-9)


def test_the_linear_model_interpolates_between_pixel_centres():
    y, x = np.mgrid[15.5:-16:-1, -15.5:16]
    geometry = recon.ParallelBeam(32, [10.0], rays=9, spacing=0.7, model="linear")
    offsets, cos = (np.arange(9) - 4) * 0.7, np.cos(np.radians(10))
    np.testing.assert_allclose(geometry.project(x + 2 * y)[0], 32 * offsets / cos**2, atol=1e-10)
