"""The cone beam against exact integrals of ellipsoids, its own matrix, and the fan."""

import pickle
import re
from functools import cache
from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from llvmlite import binding
from scipy.spatial.transform import Rotation

import recon
from recon._core import thread_limit
from recon._engine.cone import _passes, _projector
from recon.geometry import Fdk, changed, cone_of, description, from_description

from helpers import close

# The value, the half-axes, the centre and the rotation vector. No flip leaves the solid as it is.
SOLID = (
    (1.0, (4.2, 3.6, 3.4), (0.2, -0.1, 0.1), (0.0, 0.0, 0.4)),
    (1.0, (1.6, 1.1, 1.3), (1.6, 0.8, 1.1), (0.3, 0.5, 0.0)),
    (-0.7, (1.1, 1.5, 1.2), (-1.5, -0.6, -0.9), (0.6, 0.0, 0.2)),
)
CYLINDER = ((1.0, (3.5, 3.5, 1e4), (0.4, 0.0, 0.0), (0.0, 0.0, 0.0)),)
SHAPE, VOXEL = (27, 31, 33), 0.3
BENCH = {"source_distance": 30.0, "detector_distance": 51.0, "pixel_size": VOXEL}
CROOKED = {"spacing": (0.62, 0.47), "center": 22.8, "row_center": 12.3, "tilt": 14.0}


def to_sphere(axes, turn):
    return Rotation.from_rotvec(turn).as_matrix() / np.array(axes)[:, None]


@cache
def voxels(solid):
    z, y, x = ((np.arange(3 * side) - (3 * side - 1) / 2) * VOXEL / 3 for side in SHAPE)
    points = np.stack(np.meshgrid(z, -y, x, indexing="ij")[::-1], axis=-1)
    fine = sum(
        value * (np.square((points - centre) @ to_sphere(axes, turn).T) @ np.ones(3) <= 1)
        for value, axes, centre, turn in solid
    )
    return fine.reshape(SHAPE[0], 3, SHAPE[1], 3, SHAPE[2], 3).mean(axis=(1, 3, 5))


def integrals(solid, cone):
    """The mean of four rays a pixel, built from the documented conventions alone."""
    data = np.zeros(cone.data_shape)
    # On the detector the axis runs along (1 row, tan(tilt) columns).
    axis = np.array([1, np.tan(np.radians(cone.tilt))]) * cone.spacing
    axis /= np.linalg.norm(axis)
    for (view, t), shift in product(enumerate(np.radians(cone.angles)), np.ndindex(2, 2)):
        pixels = np.moveaxis(np.indices(cone.detector_shape), 0, -1) + np.array(shift) / 2 - 0.25
        places = (pixels - (cone.row_center, cone.center)) * cone.spacing
        back, right = np.array([-np.sin(t), np.cos(t), 0]), np.array([np.cos(t), np.sin(t), 0])
        rays = (places @ axis)[..., None] * [0, 0, 1] - cone.detector_distance * back
        rays += (places @ [-axis[1], axis[0]])[..., None] * right
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        for value, axes, centre, turn in solid:
            matrix = to_sphere(axes, turn)
            p, d = matrix @ (cone.source_distance * back - centre), rays @ matrix.T
            a = (d * d).sum(axis=-1)
            data[view] += value * 2 * np.sqrt(((d @ p) ** 2 - a * (p @ p - 1)).clip(0)) / a / 4
    return data


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def small_cone(**options):
    options = {"detector_shape": (7, 9), "center": 4.3, "row_center": 2.8, "tilt": 4.0} | options
    angles = np.arange(11) * 360 / 11 + 3
    return recon.ConeBeam((5, 6, 7), angles, source_distance=20, detector_distance=30, **options)


def small_problem():
    cone = small_cone()
    truth = np.random.default_rng(0).random(cone.image_shape)
    return cone, cone.project(truth), truth


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"detector_shape": (29, 43), **CROOKED},
        {"detector_shape": (29, 43), **CROOKED, "tilt": 0.0},
        {"detector_shape": (67, 23), "spacing": (0.21, 0.8)},
        {"detector_shape": (11, 71), "spacing": (1.3, 0.25)},
        {"source_distance": 11.0, "detector_distance": 20.0, "detector_shape": (33, 37)},
    ],
    ids=["plain", "crooked", "offset", "fine rows", "coarse rows", "wide"],
)
def test_projections_are_the_exact_integrals(options, dtype):
    cone = recon.ConeBeam(SHAPE, [0, 37, 90, 135, 200, 301.5], **BENCH | options)
    data = cone.project(voxels(SOLID).astype(dtype))
    assert data.dtype == dtype
    close(data, integrals(SOLID, cone), 0.04 if cone.tilt else 0.03)  # resampling blurs


def test_that_tolerance_rejects_a_wrong_convention():
    cone = recon.ConeBeam(SHAPE, [0, 37, 135, 301.5], detector_shape=(29, 43), **BENCH, **CROOKED)
    exact, volume = integrals(SOLID, cone), voxels(SOLID)
    mistakes = [{"tilt": 0.0}, {"tilt": -14.0}, {"center": 23.3}, {"row_center": 12.8}]
    mistakes += [{"angles": -cone.angles}, {"spacing": cone.spacing[::-1]}]
    wrong = [changed(cone, **mistake).project(volume) for mistake in mistakes]
    wrong += [cone.project(np.flip(volume, axis)) for axis in range(3)]
    assert min(error(each, exact) for each in wrong) > 0.06


def test_the_default_detector_covers_the_volume():
    cone = recon.ConeBeam((5, 8, 11), [0, 36, 54, 90], source_distance=15, detector_distance=40)
    rows, rays = cone.detector_shape
    larger = changed(cone, detector_shape=(rows + 4, rays + 4), center=None, row_center=None)
    ones = np.ones(cone.image_shape)
    assert cone.project(ones).sum() == pytest.approx(larger.project(ones).sum(), rel=1e-3)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([np.float32, np.float64]))
def test_the_products_are_those_of_the_matrix_and_adjoint(seed, dtype):
    rng = np.random.default_rng(seed)
    shape, detector = rng.integers(1, [40, 8, 8]), rng.integers(1, [40, 12])
    pixel, near = 10 ** rng.uniform(-2, 2), np.hypot(*shape[1:]) * rng.uniform(0.6, 6)
    cone = recon.ConeBeam(
        tuple(shape),
        rng.uniform(-400, 400, rng.integers(1, 4)),
        source_distance=near * pixel,
        detector_distance=2 * near * pixel,
        detector_shape=tuple(detector),
        spacing=tuple(2 * pixel * 3 ** rng.uniform(-1, 1, 2)),
        center=rng.uniform(0, detector[1] - 1),
        row_center=rng.uniform(0, detector[0] - 1),
        tilt=rng.choice([0, rng.uniform(-20, 20)]),
        pixel_size=pixel,
    )
    x, y = (rng.uniform(-0.5, 1, each).astype(dtype) for each in (shape, cone.data_shape))
    a, forward, back = cone.matrix(), cone.project(x), cone.backproject(y)
    tolerance = 1e-4 if dtype == np.float32 else 1e-8
    close(forward.ravel(), a @ x.ravel(), tolerance)
    close(back.ravel(), a.T @ y.ravel(), tolerance)
    scale = np.linalg.norm(forward) * np.linalg.norm(y)
    assert abs(np.vdot(forward, y) - np.vdot(x, back)) <= tolerance * scale
    sums = a.sum(axis=1)
    assert set(np.flatnonzero(sums > 0.01 * sums.max())) <= set(cone.to_engine().nonempty)


def test_one_slice_with_one_row_is_the_fan():
    y, x = np.mgrid[:31, :33]
    image, angles = np.exp(-((x - 19) ** 2) / 30 - (y - 12) ** 2 / 20), np.arange(0, 360, 5)
    options = {"spacing": 0.47, "center": 26.3, **BENCH}
    fan = recon.FanBeam(image.shape, angles, rays=51, model="linear", **options)
    cone = recon.ConeBeam((1, 31, 33), angles, detector_shape=(1, 51), **options)
    data = fan.project(image)
    close(cone.project(image[None])[:, 0], data, 0.01)
    close(recon.solve(cone, data[:, None], "fbp").x[0], recon.solve(fan, data, "fbp").x, 0.02)


FULL_TURN = np.arange(0, 360, 6)
SCANS = {
    "full turn": (FULL_TURN, {}),
    "short scan": (np.arange(40, 250, 5), {}),
    "short scan backwards": (-np.arange(40, 250, 5), {}),
    "offset detector": (np.arange(0, 360, 4), {"detector_shape": (31, 27), "center": 4.6}),
    "tilt": (FULL_TURN, CROOKED),
}


@cache
def scan(name):
    angles, options = SCANS[name]
    cone = recon.ConeBeam(SHAPE, angles, **BENCH | {"detector_shape": (31, 43)} | options)
    return cone, integrals(SOLID, cone)


@pytest.mark.parametrize("name", SCANS)
def test_fdk_gives_the_solid_and_its_values(name):
    found, truth = recon.solve(*scan(name), "fbp").x, voxels(SOLID)
    close(found, truth, 0.13)
    assert found[truth == 1].mean() == pytest.approx(1, abs=0.03)


def test_fdk_needs_the_tilt():
    cone, data = scan("tilt")
    right, wrong = (recon.solve(each, data, "fbp").x for each in (cone, changed(cone, tilt=0)))
    assert error(wrong, voxels(SOLID)) > 1.2 * error(right, voxels(SOLID))


def test_fdk_gives_a_long_cylinder_no_false_ends():
    cone = recon.ConeBeam(SHAPE, FULL_TURN, detector_shape=(27, 43), **BENCH)
    found = recon.solve(cone, integrals(CYLINDER, cone), "fbp").x
    close(found[13], voxels(CYLINDER)[13], 0.1)
    for end in (0, -1):
        close(found[end], found[13], 0.01)


@pytest.mark.parametrize("name", ["full turn", "short scan", "tilt"])
def test_fdk_in_slabs_is_the_whole(name):
    beam, data = scan(name)
    cone, slabs = cone_of(beam), []
    for slices in (slice(0, 1), slice(1, 9), slice(9, 16), slice(16, 27)):
        rows = cone.rows_needed(slices)
        slabs.append(Fdk(cone.part(slices, rows))(data[:, rows]))
    assert len(range(31)[cone.rows_needed(slice(0, 1))]) < 20
    close(np.concatenate(slabs), Fdk(cone)(data), 1e-4)


@pytest.mark.parametrize("method", ["sart", "cimmino", "cav", "drop", "landweber", "cgls"])
def test_a_method_by_products_is_that_method_on_the_matrix(method):
    cone, data, _ = small_problem()
    expected = recon.solve(cone.matrix(), data.ravel(), method, sweeps=6).x
    close(recon.solve(cone, data, method, sweeps=6).x.ravel(), expected, 1e-5)


def test_ossart_is_sart_on_each_view_of_the_matrix():
    cone, data, _ = small_problem()
    views, x = np.split(cone.matrix().toarray(), 11), np.zeros(5 * 6 * 7)
    for view in np.random.default_rng(3).permutation(11):
        a = views[view]
        residuals = (data[view].ravel() - a @ x) / np.maximum(a.sum(axis=1), 1e-12)
        x += 0.8 * a.T @ residuals / np.maximum(a.sum(axis=0), 1e-12)
    found = recon.solve(cone, data, "ossart", sweeps=1, relaxation=0.8, seed=3)
    close(found.x.ravel(), x, 0.02)


@pytest.mark.parametrize(("method", "options"), [("rs", {}), ("rrs", {"q": 5})])
def test_row_methods_take_the_steps_that_they_take_on_the_matrix(method, options):
    cone, data, truth = small_problem()
    found = recon.solve(cone, data, method, sweeps=30, seed=0, **options).x
    expected = recon.solve(cone.matrix(), data.ravel(), method, sweeps=30, seed=0, **options).x
    close(found.ravel(), expected, 1e-9)
    close(found, truth, 0.3)


def test_threads_change_no_result(monkeypatch):
    monkeypatch.setattr(_projector, "_WORK_A_PART", 1000)  # so that a small volume has parts
    cone, data = scan("tilt")
    volume, results = voxels(SOLID).astype(np.float32), []
    assert len(_projector._parts(np.moveaxis(volume, 0, -1), 12)) > 1
    for threads in (1, 2):
        with thread_limit(threads):
            fdk = recon.solve(cone, data, "fbp", threads=threads).x
            results.append([cone.project(volume), cone.backproject(data.astype("f4")), fdk])
    for one, two in zip(*results, strict=True):
        np.testing.assert_array_equal(one, two)


def test_it_survives_pickling_and_its_description():
    cone, data, truth = small_problem()
    for copy in (pickle.loads(pickle.dumps(cone)), from_description(description(cone))):
        assert copy == cone != changed(cone, tilt=0)
        assert hash(copy) == hash(cone)
        np.testing.assert_array_equal(copy.project(truth), data)
    with pytest.raises(AttributeError, match="immutable"):
        cone.tilt = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (4, 4)}, "one number or 3"),
        ({"shape": (4, 0, 4)}, "each side of shape"),
        ({"angles": []}, "non-empty"),
        ({"detector_distance": 10}, "measured from the source"),
        ({"source_distance": 4}, "passes through the volume"),
        ({"source_distance": -1}, "positive"),
        ({"spacing": (1, 2, 3)}, "one number or 2"),
        ({"spacing": (1, 0)}, "positive"),
        ({"detector_shape": (3, 2.5)}, "whole number"),
        ({"tilt": 60}, "transpose"),
        ({"tilt": np.nan}, "finite"),
        ({"row_center": 1e9}, "row_center"),
        ({"detector_shape": (10**5, 10**5)}, "bin the data"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        changed(small_cone(), **options)


def test_wrong_shapes_and_rows_that_do_not_fit_are_refused(monkeypatch):
    cone, data, truth = small_problem()
    with pytest.raises(ValueError, match=r"\(5, 6, 7\)"):
        cone.project(truth.T)
    for wrong in (data.swapaxes(1, 2), data[:, 0]):
        with pytest.raises(ValueError, match=r"\(11, 7, 9\)"):
            cone.backproject(wrong)
        with pytest.raises(ValueError, match=r"\(11, 7, 9\)"):
            recon.solve(cone, wrong, "fbp")
    large = recon.ConeBeam(24, np.arange(3600) / 10, source_distance=80, detector_distance=160)
    monkeypatch.setattr("recon._core._limits.memory_limit", lambda: 10**9)
    with pytest.raises(ValueError, match="which store none"):
        large.matrix()


@pytest.mark.parametrize("name", ["project_tiles", "backproject_tiles"])
def test_the_kernels_compile_for_arm(name):
    cone, kernel = small_cone(), getattr(_passes, name).__wrapped__
    cone.backproject(cone.project(np.ones(cone.image_shape, np.float32)))
    signature = next(types for types in kernel.signatures if types[2].dtype == numba.float32)
    fresh = numba.njit(signature, no_cfunc_wrapper=True, error_model="numpy")(kernel.py_func)
    code = fresh.inspect_llvm(signature)  # a kernel from the cache has none to show
    # On x86, LLVM's own back end has already rewritten the counting of references.
    code = re.sub(r"(tail )?call i8 @llvm\.x86\.atomic\.sub.*", "add i8 0, 0", code)
    code = re.sub(r"declare .*@llvm\.x86\.atomic\.sub.*", "", code)
    assert "<8 x float>" in code
    assert "llvm.x86" not in code
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this llvmlite has no back end for ARM")
    portable = re.sub(r'^target .*$|"target-(cpu|features)"="[^"]*"', "", code, flags=re.M)
    assembly = target.create_target_machine(opt=1).emit_assembly(binding.parse_assembly(portable))
    assert re.search(r"\bv\d+\.4s\b", assembly)  # NEON, on four float32
