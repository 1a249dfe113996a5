"""Scans with each kind of fault, on two objects, against the same scans without it."""

import shlex
import warnings
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import ndimage

import phantoms
import recon

from helpers import close, letter_f

SIZE, ANGLES = 80, np.arange(100) * 1.8
RADIUS = np.hypot(*np.indices((3 * SIZE,) * 2) - 1.5 * SIZE + 0.5) / 3
OBJECTS = {
    "grains": (0.3 + phantoms.grains(3 * SIZE, seed=1)) * (np.roll(RADIUS, 9, 0) < 29),
    "letter": letter_f(3 * SIZE) + 0.2 * (np.roll(RADIUS, -6, 1) < 31),
    "ring": (RADIUS < 32) * 0.3 + (abs(RADIUS - 15) < 1) + (np.roll(RADIUS, 60, 0) < 5),
    "grain": (RADIUS < 30) * 0.2 + 8.0 * (np.roll(RADIUS, 33, 0) < 1.2) + 4.0 * (RADIUS < 1),
    "pores": (RADIUS < 33) * (1 - phantoms.ppower(3 * SIZE, seed=2) > 0.7),
}


def integrals(name, angles=ANGLES, shifts=0.0, rays=SIZE):
    """From a finer grid, scaled so that the densest ray is about 1.3."""
    wide = recon.ParallelBeam(3 * SIZE, angles, rays=3 * rays + 60, model="linear").project(
        OBJECTS[name]
    )
    moved = [
        ndimage.shift(view, 3 * by, order=1)
        for view, by in zip(wide, shifts + 0 * angles, strict=True)
    ]
    return np.array(moved)[:, 30:-30].reshape(len(angles), rays, 3).mean(axis=2) * factor(name) / 3


def factor(name):
    return 3.9 / OBJECTS[name].sum(axis=0).max()


def truth(name):
    return OBJECTS[name].reshape(SIZE, 3, SIZE, 3).mean(axis=(1, 3)) * factor(name)


def counted(name, beam=1.0, **options):
    rng, gain = np.random.default_rng(0), np.random.default_rng(1).normal(3e4, 900, SIZE)
    data = rng.poisson(np.reshape(beam, (-1, 1)) * gain * np.exp(-integrals(name, **options)) + 100)
    flats, darks = rng.poisson(gain + 100, (8, SIZE)), rng.poisson(100, (4, SIZE))
    return {"data": data, "flats": flats, "darks": darks, "angles": options.get("angles", ANGLES)}


def solved(arrays, **options):
    np.savez("scan.npz", **arrays)
    if "method" not in options:  # the corrections are under test, and the plain grid is quicker
        options.setdefault("oversample", 1)
    with warnings.catch_warnings(action="ignore"):
        return recon.reconstruct_file("scan.npz", **options)


def error(name, result):
    return recon.metrics.relative_error(truth(name), result.x)


@cache
def clean_error(name, oversample=1):
    return error(name, solved(counted(name), oversample=oversample))


def hits(name):
    scan, rng = counted(name), np.random.default_rng(2)
    scan["data"][rng.integers(100, size=25), rng.integers(SIZE, size=25)] = 65535
    scan["data"][50, 40:42] *= 2
    scan["flats"][3, [20, 41]], scan["darks"][1, 33] = 65535, 9000
    return scan


def stuck(name):
    scan = counted(name)
    for frames in (scan["data"], scan["flats"]):
        frames[:, 30:33], frames[:, 52:54] = (
            21000,
            np.random.default_rng(3).poisson(100, (len(frames), 2)),
        )
    return scan


def shadowed(name):
    scan = counted(name)
    for frames in (scan["data"], scan["flats"]):
        frames[:, :3] = np.random.default_rng(3).poisson(104, (len(frames), 3))
    scan["data"][:, -3:] = scan["data"][:, -3:] // 2
    scan["data"][70:73, 45:] = 130
    return scan


def striped(name):
    scan = counted(name)
    scan["data"][:, [27, 44, 45, 58]] = scan["data"][:, [27, 44, 45, 58]] * [0.9, 1.14, 1.09, 0.93]
    return scan


def everything(name):
    rng = np.random.default_rng(5)
    scan = counted(name, beam=np.geomspace(0.9, 0.7, 100), shifts=jitter())
    scan["data"][rng.integers(100, size=9), rng.integers(SIZE, size=9)] = 65535
    scan["data"][:, 30:32] = 21000
    return scan


def jitter():
    shifts, turn = np.random.default_rng(4).normal(0, 0.9, 100), np.radians(ANGLES)
    moves = np.column_stack([turn**0, np.cos(turn), np.sin(turn)])
    return shifts - moves @ np.linalg.lstsq(moves, shifts)[0]


FAULTS = {
    "hits": (hits, ["outliers"], {"fix_outliers": False}),
    "stuck": (stuck, ["outliers"], {"fix_outliers": False, "keep_stripes": True}),
    "shadowed": (shadowed, ["outliers"], {"fix_outliers": False}),
    "striped": (striped, ["stripes"], {"keep_stripes": True}),
    "decay": (lambda name: counted(name, np.geomspace(1, 0.7, 100)), ["beam"], {"fix_beam": False}),
    "flicker": (
        lambda name: counted(name, np.random.default_rng(6).normal(1.2, 0.05, 100)),
        ["beam"],
        {"fix_beam": False},
    ),
    "jitter": (lambda name: counted(name, shifts=jitter()), ["align"], {"align": False}),
    "everything": (everything, ["outliers", "beam", "align"], {"align": False}),
}


@pytest.mark.parametrize("name", ["grains", "letter"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_mended_said_and_can_be_left(run, fault, name):
    make, corrections, switches = FAULTS[fault]
    result = solved(scan := make(name))
    assert result.settings["corrections"] == corrections and not result.warnings
    assert error(name, result) < (2.1 if "align" in corrections else 1.3) * clean_error(name)
    assert any("=False`" in note or "`keep_stripes=True`" in note for note in result.notes)
    # With the same prior, only the switches can make the difference.
    chosen = {key: result.settings[key] for key in ("prior", "strength")}
    assert error(name, solved(scan, **switches, **chosen)) > 1.2 * error(name, result)


@pytest.mark.parametrize("name", OBJECTS)
@pytest.mark.parametrize("scan", ["counts", "exact", "noisy", "few", "wide", "full"])
def test_a_sound_scan_is_left_alone(run, name, scan):
    angles = {"few": ANGLES[::5], "full": 2 * ANGLES}.get(scan, ANGLES)
    data = integrals(name, angles, rays=44 if scan == "wide" else SIZE)
    data = recon.add_noise(data, {"exact": 0, "noisy": 0.08}.get(scan, 0.005), seed=0)
    arrays = counted(name) if scan == "counts" else {"data": data, "angles": angles}
    result = solved(
        arrays,
        method="fbp",
        center=21.5 if scan == "wide" else None,
        data="absorption" if scan == "wide" else None,
    )
    assert not result.warnings and result.work.rays_left_out <= (scan == "few")
    assert not set(result.settings["corrections"]) - {"outliers"}


@pytest.mark.parametrize("name", ["ring", "letter"])
def test_forced_removal_of_stripes_spares_a_clean_scan(run, name):
    assert error(name, solved(counted(name), remove_stripes=True)) < 1.05 * clean_error(name)


@pytest.mark.parametrize("method", ["fbp", "sart"])
@pytest.mark.parametrize(
    ("change", "options", "remedy"),
    [
        (lambda a: {**a, "angles": ANGLES * 2}, {}, '`angles="0:180"`'),
        (lambda a: {**a, "data": integrals("letter", 2 * ANGLES)}, {}, '`angles="0:360"`'),
        (lambda a: a, {"center": 44}, "`center=39.5"),
        (lambda a: {**a, "data": -a["data"]}, {}, '`data="negated"`'),
        (lambda a: {**a, "data": np.exp(-a["data"])}, {"data": "absorption"}, '`data="intensity"`'),
    ],
)
def test_a_wrong_reading_is_named_with_its_option(run, method, change, options, remedy):
    arrays = change({"data": integrals("letter"), "angles": ANGLES})
    np.savez("scan.npz", **arrays | {"data": np.stack([arrays["data"]] * 3, axis=1)})
    with pytest.warns(UserWarning, match=remedy):
        recon.reconstruct_file("scan.npz", method=method, **options)


@pytest.mark.parametrize(
    ("order", "axes"), [((1, 0, 2), "slices,views,rays"), ((0, 2, 1), "views,rays,slices")]
)
@pytest.mark.usefixtures("blank_figures")
def test_a_stack_in_another_order_is_named(run, order, axes):
    volume = np.array(
        [np.roll(truth("letter")[::2, ::2], k // 8, 1) * (1 + np.sin(k / 4) / 2) for k in range(40)]
    )
    stack = recon.ParallelBeam(40, np.arange(40) * 4.5, rays=40).project(volume)
    np.save("in.npy", stack.transpose(order))
    report = run.json(
        "reconstruct in.npy --angles 0:180 --data absorption --slices 20 --method fbp"
    )
    assert f"--axes {axes}" in report["warnings"][-1]


def test_a_leaning_axis_gives_each_slice_its_own_on_any_threads(run):
    stack = np.stack([integrals("letter", shifts=by) for by in np.linspace(-2.5, 2.5, 7)], axis=1)
    arrays = {"data": recon.add_noise(stack, 0.005, seed=0), "angles": ANGLES}
    result = solved(arrays, oversample="auto", threads=2)
    assert result.settings["tilt"] == pytest.approx(np.degrees(np.arctan(5 / 6)), abs=1)
    for image in result.x:
        close(image, truth("letter"), 1.5 * clean_error("letter", "auto"))
    np.testing.assert_array_equal(solved(arrays, oversample="auto", threads=1).x, result.x)
    assert solved(arrays, tilt=0, method="fbp").warnings


def test_a_fans_direction_is_found_and_its_cone_is_named(run):
    lengths = {"source_distance": 150, "detector_distance": 300, "spacing": 2}
    data = recon.FanBeam(SIZE, -2 * ANGLES, rays=SIZE, center=41, **lengths).project(
        truth("letter")
    )
    result = solved(
        {"data": np.stack([data] * 41, axis=1), "angles": 2 * ANGLES}, slices=20, **lengths
    )
    assert result.settings["clockwise"] and not result.warnings
    close(result.x, truth("letter"), 0.1)
    assert (
        "cone" in recon.reconstruct_file("scan.npz", slices=0, method="fbp", **lengths).warnings[0]
    )


def test_normalised_data_and_stated_exposures(run):
    scan = counted("letter")
    twice = (scan["data"] - 100) / (scan["flats"].mean(axis=0) - 100)
    assert error("letter", solved(scan | {"data": twice})) < 1.1 * clean_error("letter")
    narrow = {
        key: value[:, None, 20:60]
        for key, value in counted("letter", 2.0).items()
        if key != "angles"
    }
    with h5py.File("scan.nxs", "w") as file:
        detector = file.create_group("entry/instrument/detector")
        detector["data"] = np.vstack([narrow["darks"], narrow["flats"], narrow["data"]])
        detector["image_key"] = np.repeat([2, 1, 0], [4, 8, 100])
        detector["count_time"] = np.repeat([0.1, 0.1, 0.2], [4, 8, 100])
    found = recon.reconstruct_file("scan.nxs", angles=ANGLES, center=19.5, method="fbp")
    close(found.x, solved(scan, use_rays="20:60", center=39.5, method="fbp").x, 0.1)


def test_columns_views_and_a_rectangular_grid(run):
    scan = counted("letter")
    scan["data"][40:44] //= 2
    result = solved(scan, use_rays="4:78", use_views="0:40,44:", size="60x70", fix_beam=False)
    assert result.center == pytest.approx(39.5, abs=0.2)
    close(result.x, truth("letter")[10:70, 5:75], 0.12)


@pytest.mark.parametrize("kind", ["absorption", "intensity"])
def test_a_tilt_series_of_a_slab(run, kind):
    slab = 0.01 + 0.02 * phantoms.threephases(240, seed=0)[100:124]
    angles = np.arange(-60, 61, 2.0)
    data = recon.ParallelBeam(slab.shape, angles, rays=64, model="linear").project(slab)
    data = recon.add_noise(data, 0.002, seed=0)
    result = solved(
        {"data": 900 * np.exp(-data) if kind == "intensity" else data, "angles": angles},
        thickness=24,
        center=31.5,
    )
    assert result.settings["data"] == kind and not result.warnings
    assert np.corrcoef(result.x.ravel(), slab[:, 88:152].ravel())[0, 1] > 0.8


def test_the_page_and_the_preview(run):
    np.savez("my scan.npz", **hits("letter"))
    report = run.json(
        "reconstruct 'my scan.npz' --preview --strength smoother --no-align -o out.npy"
    )
    assert report["files"] == ["out-preview.png"] and not Path("out.npy").exists()
    assert report["estimated_bytes"] == 4 * SIZE**2 and report["estimated_seconds"] > 0
    assert shlex.split(report["command"])[:3] == ["recon", "reconstruct", "my scan.npz"]
    for _ in range(2):
        full = run.json(report["command"].removeprefix("recon "))
        assert full["center"] == report["center"] and full["files"][-1] == "out-page.png"
    figure = solved(hits("letter"), center=45).plot()
    assert any(text.get_text().startswith("Warning: ") for text in figure.texts)
    assert [text.get_text() for text in figure.axes[0].get_legend().texts][:1] == ["bright hit"]
