"""A vector for each view, helices and laminography."""

import json
import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import recon
from recon.geometry import changed, description, from_description, trajectory_of
from recon.operators._upright import upright_views
from recon.study import compare, simulate

from helpers import close

# Density, half-axes and middle, in halves of the volume's side.
ELLIPSOIDS = [
    (1, (0.8, 0.6, 0.7), (0.05, -0.1, 0)),
    (0.7, (0.2, 0.3, 0.25), (0.3, 0.1, 0.3)),
    (-0.6, (0.25, 0.15, 0.2), (-0.3, -0.2, -0.2)),
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def volume(side):
    z, y, x = (np.indices((2 * side,) * 3) + 0.5) / side - 1
    points = np.stack([x, -y, z], axis=-1)
    fine = sum(d * (np.sum(((points - c) / a) ** 2, -1) < 1) for d, a, c in ELLIPSOIDS)
    return fine.reshape([side, 2] * 3).mean(axis=(1, 3, 5)).astype("f4")


def integrals(vectors, detector, half, beam="cone"):
    """Exact means over the pixels, from the vectors alone."""
    first, middle, u, v = vectors.reshape(-1, 4, 1, 1, 3).swapaxes(0, 1)
    i, j = (np.indices(2 * np.array(detector))[..., None] + 0.5) / 2
    points = middle + (j - detector[1] / 2) * u + (i - detector[0] / 2) * v
    ways = first + 0 * points if beam == "parallel" else points - first
    ways, total = ways / np.linalg.norm(ways, axis=-1, keepdims=True), 0
    for density, axes, centre in ELLIPSOIDS:
        p, d = (points / half - centre) / axes, ways / half / axes
        a, b, c = np.vecdot(d, d), np.vecdot(p, d), np.vecdot(p, p) - 1
        total += density * 2 * np.sqrt(np.maximum(b * b - a * c, 0)) / a
    return total.reshape(-1, detector[0], 2, detector[1], 2).mean(axis=(2, 4))


def circle(side, views, span=360, **more):
    angles = np.arange(views) * span / views
    return recon.ConeBeam(
        side, angles, source_distance=3 * side, detector_distance=5 * side, **more
    )


def turned(cone, rotations, beam="cone"):
    frames = np.einsum("vij,vkj->vki", rotations.as_matrix(), cone.vectors().reshape(-1, 4, 3))
    if beam == "parallel":
        frames[:, 0], frames[:, 2:] = -frames[:, 0], frames[:, 2:] * 0.6
    return recon.VectorBeam(
        cone.image_shape, frames.reshape(-1, 12), cone.detector_shape, beam=beam
    )


def wobbling(cone):
    angles = np.random.default_rng(0).normal(0, 0.06, (len(cone.angles), 3))
    return turned(cone, Rotation.from_rotvec(angles))


def upright(side, beam="cone"):
    """Raised and shifted sources, and detectors that are turned, flipped or transposed."""
    cone, rng = circle(side, 8), np.random.default_rng(0)
    frames = cone.vectors().reshape(-1, 4, 3)
    frames[:, :2] += rng.normal(0, side / 5, (8, 1, 3)) * [[1], [-0.6]]
    frames[:, 2] = Rotation.from_rotvec([0, 0, 0.3]).apply(frames[:, 2])
    frames[::2, 2], frames[::3, 3] = -frames[::2, 2], -frames[::3, 3]
    frames[5, 2:] = frames[5, :1:-1].copy()
    if beam == "parallel":
        frames[:, 0], frames[:, 2:] = frames[:, 1] - frames[:, 0], frames[:, 2:] * 0.6
    return recon.VectorBeam(side, frames.reshape(-1, 12), cone.detector_shape, beam=beam)


PATHS = {
    "helix": lambda side: circle(side, 9, 700, feed=side / 2),
    "laminography": lambda side: circle(side, 7, inclination=30),
    "steep": lambda side: circle(side, 7, inclination=-65, tilt=5),
    "upright": upright,
    "upright and parallel": lambda side: upright(side, "parallel"),
    "any": lambda side: turned(circle(side, 12), Rotation.random(12, random_state=0)),
    "any and parallel": lambda side: turned(
        circle(side, 12), Rotation.random(12, random_state=1), "parallel"
    ),
}


@pytest.mark.parametrize("name", PATHS)
def test_projections_are_the_exact_integrals(name):
    scan, truth = PATHS[name](64), volume(64)
    exact = integrals(scan.vectors(), scan.detector_shape, 32, getattr(scan, "beam", "cone"))
    assert min(map(recon.snr, exact, scan.project(truth))) > 33
    assert recon.snr(exact, scan.project(truth[:, ::-1])) < 20
    is_upright = name.startswith(("helix", "upright"))
    assert upright_views(trajectory_of(scan)).is_resampled.any() != is_upright


@pytest.mark.parametrize("name", PATHS)
def test_the_adjoint_and_the_matrix_agree_and_it_is_saved_whole(name):
    scan, rng = changed(PATHS[name](8), shape=(5, 8, 7)), np.random.default_rng(0)
    x, y, a = rng.normal(size=scan.image_shape), rng.normal(size=scan.data_shape), scan.matrix()
    close(scan.project(x).ravel(), a @ x.ravel(), 1e-8)
    close(scan.backproject(y).ravel(), a.T @ y.ravel(), 1e-8)
    assert set(np.flatnonzero(a.sum(axis=1) > 0.1)) <= set(scan.to_engine().nonempty)
    assert from_description(json.loads(json.dumps(description(scan)))) == scan
    assert pickle.loads(pickle.dumps(scan)) == scan


def test_the_stated_formulas_of_feed_and_inclination():
    cone = recon.ConeBeam(
        4, [0, 90, 540], source_distance=20, detector_distance=30, feed=6, inclination=30
    )
    source, middle, u, v = cone.vectors()[1].reshape(4, 3)
    assert np.allclose(source, [-20 * 0.75**0.5, 0, 10 - 3])
    assert np.allclose(middle, [10 * 0.75**0.5, 0, -5 - 3])
    assert np.allclose([u / 1.5, v / 1.5], [[0, 1, 0], [0.5, 0, 0.75**0.5]])


@pytest.mark.parametrize(
    ("scan", "beam"),
    [
        (recon.ParallelBeam((9, 12), [3, 50, 200], center=6.3, pixel_size=0.5), "parallel"),
        (recon.FanBeam(9, [3, 50], source_distance=6, detector_distance=30, center=4.2), "cone"),
        (circle(8, 5, center=5.2, row_center=4, tilt=7, spacing=(2, 1.5), pixel_size=0.7), "cone"),
    ],
)
def test_each_geometry_gives_its_own_vectors(scan, beam):
    about = scan.image_shape, scan.vectors(), np.squeeze(scan.data_shape[1:])
    same = recon.VectorBeam(*about, beam=beam, pixel_size=scan.pixel_size)
    close(same.matrix().toarray(), scan.matrix().toarray(), 1e-9)


@pytest.mark.parametrize(("kind", "beam"), [("parallel", "parallel"), ("fanflat", "cone")])
def test_astras_vectors_serve_as_they_are(kind, beam):
    astra, rng = pytest.importorskip("astra"), np.random.default_rng(0)
    distances = (60, 20) if beam == "cone" else ()
    theirs = astra.geom_2vec(astra.create_proj_geom(kind, 1.1, 30, rng.random(9) * 6, *distances))
    theirs["Vectors"] += rng.normal(0, 0.1, (9, 6))
    image, name = rng.random((14, 20)), "line_fanflat" if distances else "line"
    projector = astra.create_projector(name, theirs, astra.create_vol_geom(14, 20))
    ours = recon.VectorBeam(image.shape, theirs["Vectors"], 30, beam=beam)
    close(ours.project(image), astra.create_sino(image, projector)[1], 1e-3)


@pytest.fixture(scope="module")
def on_a_circle():
    return snr_of_the_default(circle(32, 60))


def snr_of_the_default(scan):
    data = integrals(scan.vectors(), scan.detector_shape, 16)
    data = recon.add_noise(data, 0.02, seed=0).astype("f4")
    return recon.snr(volume(32), recon.reconstruct(scan, data, seed=0).x)


@pytest.mark.parametrize(
    "scan",
    [
        wobbling(circle(32, 60)),
        circle(32, 180, 1080, feed=16, detector_shape=(18, 48)),
        turned(circle(32, 60), Rotation.from_rotvec([[0, np.pi / 2, 0]] * 60)),
    ],
    ids=["wobbling", "helix", "about x"],
)
def test_the_default_is_as_good_as_on_a_circle(scan, on_a_circle):
    assert snr_of_the_default(scan) > on_a_circle - 1


@pytest.mark.parametrize("method", ["ossart", "cgls", "rrs"])
def test_the_published_methods_take_any_path(method):
    scan, truth = turned(circle(12, 30), Rotation.random(30, random_state=0)), volume(12)
    assert recon.snr(truth, recon.solve(scan, scan.project(truth), method, sweeps=30).x) > 20


FLAT = recon.FanBeam(24, np.arange(40) * 9.0, source_distance=60, detector_distance=90)


@pytest.mark.parametrize(
    "scan", [recon.VectorBeam(24, FLAT.vectors(), FLAT.rays), circle(16, 40, 720, feed=8)]
)
def test_studies_simulations_and_figures_take_them(scan):
    exact, fine = (simulate(scan, projection=p, noise=0)[0] for p in ("exact", "fine"))
    close(fine, exact, 0.2)
    own, rival = compare(scan, methods=["rrs-tv", "cgls"], held_out=0.2, trials=1, sweeps=9).rows()
    assert own["snr_mean"] > rival["snr_mean"] > 3
    assert scan.plot().axes[0].collections
    with pytest.raises(ValueError, match=r"no formula .*ossart"):
        recon.solve(scan, exact, "fbp")


def test_two_dimensions_have_the_finer_grid():
    scan = recon.VectorBeam(24, FLAT.vectors(), FLAT.rays)
    data = simulate(scan, projection="exact", seed=0)[0]
    given = {"strength": 0.05, "oversample": 2, "seed": 0}
    close(recon.reconstruct(scan, data, **given).x, recon.reconstruct(FLAT, data, **given).x, 0.02)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (4, np.nan, "not finite"),
        (slice(6, 9), 0, "flat detector"),
        (slice(0, 3), 1, "source inside"),
        (5, 500, "all miss"),
    ],
)
def test_a_bad_vector_names_its_view(place, value, message):
    vectors = circle(8, 9).vectors()
    vectors[3, place] = value
    with pytest.raises(ValueError, match=f"view 3 .*{message}"):
        recon.VectorBeam(8, vectors, (10, 10))


def test_wrong_counts_are_refused():
    rows = circle(8, 4).vectors().tolist()
    with pytest.raises(ValueError, match="view 2 has 11"):
        recon.VectorBeam(8, [*rows[:2], rows[2][:11], rows[3]], (10, 10))
    with pytest.raises(ValueError, match=r"\(rows, rays\)"):
        recon.VectorBeam(8, rows, 10)


LENGTHS = {"source_distance": 96, "detector_distance": 160, "spacing": 5 / 3, "beam": "cone"}


def from_a_file(scan, **options):
    data = integrals(scan.vectors(), scan.detector_shape, 16, getattr(scan, "beam", "cone"))
    angles = {} if "vectors" in options else {"angles": options.pop("listed", scan.angles)}
    np.savez("s.npz", data=recon.add_noise(data, 0.01, seed=0).astype("f4"), **angles)
    found = recon.reconstruct_file("s.npz", size=32, strength=1.0, **options)
    cut = (len(found.x) - 32) // 2
    assert not found.warnings
    return found, recon.snr(volume(32), found.x[cut : cut + 32])


def test_a_helix_from_a_file_finds_its_axis_and_runs_in_slabs():
    scan = circle(32, 150, 1080, feed=16, detector_shape=(14, 48), center=25)
    whole, score = from_a_file(scan, feed=16, thickness=48, output="x.npy", **LENGTHS)
    assert score > 23.5
    assert whole.center == pytest.approx(25, abs=0.15)
    given = {"center": whole.center, "clockwise": False, "memory": "3.3M"}
    slabs, in_slabs = from_a_file(scan, feed=16, thickness=48, **given, **LENGTHS)
    assert any("slabs" in note for note in slabs.notes)
    assert in_slabs > score - 0.3
    with pytest.raises(ValueError, match="no formula"):
        recon.reconstruct_file("s.npz", feed=16, method="fbp", **LENGTHS)


def test_a_clockwise_helix_and_a_wrong_feed():
    scan = circle(32, 100, -720, feed=-16, detector_shape=(24, 48))
    given = {"listed": -scan.angles, "center": 23.5, "thickness": 40, **LENGTHS}
    found, score = from_a_file(scan, feed=16, **given)
    assert found.settings["clockwise"]
    assert score > 23.5
    with pytest.warns(UserWarning, match="unexplained"):
        recon.reconstruct_file("s.npz", feed=-16, center=23.5, strength=1.0, sweeps=2, **LENGTHS)


def test_laminography_from_a_file_with_parallel_rays():
    frames = circle(32, 60, inclination=20).vectors().reshape(-1, 4, 3)
    frames[:, 0], frames[:, 2:] = -frames[:, 0], frames[:, 2:] * 0.6
    scan = recon.VectorBeam(32, frames.reshape(-1, 12), (40, 40), beam="parallel")
    given = {"listed": np.arange(60) * 6.0, "thickness": 32, "center": 19.5}
    assert from_a_file(scan, inclination=20, **given)[1] > 20


def test_vectors_from_a_file(run):
    scan = wobbling(circle(32, 40, detector_shape=(44, 48)))
    np.savetxt("v.txt", scan.vectors())
    assert from_a_file(scan, vectors="v.txt", pixel_size=1, thickness=32)[1] > 23.5
    assert from_a_file(scan, vectors="v.txt", pixel_size=1, use_rows="2:43", use_rays="1:")[1] > 22
    assert "voxels" in run("info s.npz --vectors v.txt").stdout
    with pytest.raises(ValueError, match="40 views but `vectors` has 39"):
        recon.reconstruct_file("s.npz", vectors=scan.vectors()[1:])
    data, truth = simulate(FLAT, "smooth", seed=0)
    np.save("flat.npy", data)
    found = recon.reconstruct_file("flat.npy", vectors=FLAT.vectors(), size=24, output="x.tif")
    assert recon.snr(truth, found.x) > 20


def test_the_rows_of_a_circle_are_picked_and_centred():
    scan = circle(32, 60, detector_shape=(48, 48), row_center=27.5)
    given = {"row_center": 27.5, "center": 23.5, "tilt": 0, "clockwise": False, **LENGTHS}
    assert from_a_file(scan, use_rows="8:48", **given)[1] > 23.5
