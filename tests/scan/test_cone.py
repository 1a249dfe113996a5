"""Cone scans from files, against exact integrals of balls."""

import json
import math

import numpy as np
import pytest
from PIL import Image

import recon
from recon.io import as_saved
from recon.io.formats import open_file
from recon.scan import _reconstruct_file, inspect_file
from recon.scan.plan import Reader

N, NEAR, FAR, PITCH = 32, 48.0, 96.0, 1.0  # so voxels are 0.5 wide
LENGTHS = {"beam": "cone", "source_distance": NEAR, "detector_distance": FAR, "spacing": PITCH}
KNOWN = {"center": (N - 1) / 2, "tilt": 0, "clockwise": False}
FULL, SHORT = np.arange(0, 360, 8.0), np.arange(0, 204, 6.0)
# x, y, z, radius and density
BALLS = [
    (0, 0, 0, 5.8, 0.05),
    (3, 1, 2.5, 1.4, 0.1),
    (-2, 3, -1, 1.5, 0.08),
    (-1, -3, -3, 1.3, 0.1),
    (1.5, -3.5, 0.5, 1.2, 0.1),
]


def views(angles, center=(N - 1) / 2, tilt=0.0, rays=N, balls=BALLS, rod=0.0):
    """Means of 2 x 2 rays a pixel, by the conventions of the manual. `rod` is a density."""
    row, column = (np.indices((2 * N, 2 * rays)) + 0.5) / 2 - 0.5
    row, column, roll = (row - (N - 1) / 2) * PITCH, (column - center) * PITCH, math.radians(tilt)
    z = row * math.cos(roll) + column * math.sin(roll)
    u = column * math.cos(roll) - row * math.sin(roll)
    length, data = np.sqrt(u**2 + FAR**2 + z**2), np.zeros((len(angles), *u.shape))
    for view, t in zip(data, np.radians(angles), strict=True):
        cos, sin = math.cos(t), math.sin(t)
        way = np.array([u * cos + FAR * sin, u * sin - FAR * cos, z]) / length
        for *middle, radius, density in balls:
            to = np.array(middle) - NEAR * np.array([-sin, cos, 0])
            view += (
                2 * density * np.sqrt((radius**2 - to @ to + np.tensordot(to, way, 1) ** 2).clip(0))
            )
    flat = np.hypot(u, FAR)
    data += 2 * rod * np.sqrt((5**2 - (NEAR * u / flat) ** 2).clip(0)) * length / flat
    return data.reshape(len(angles), N, 2, rays, 2).mean(axis=(2, 4)).astype("f4")


def truth():
    grid = ((np.arange(2 * N) + 0.5) / 2 - N / 2) * 0.5
    z, y, x = np.meshgrid(grid, -grid, grid, indexing="ij")
    fine = sum(d * ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 <= r**2) for a, b, c, r, d in BALLS)
    return fine.reshape(N, 2, N, 2, N, 2).mean(axis=(1, 3, 5))


def saved(folder, data):
    np.save(folder / "scan.npy", data)
    return folder / "scan.npy"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("cone"), views(FULL))


def run(path, output=None, **options):
    given = {
        "angles": FULL,
        "method": "fbp",
        "page": False,
        "fix_outliers": False,
        **LENGTHS,
        **KNOWN,
    }
    return recon.reconstruct_file(path, output, **given | options)


@pytest.mark.parametrize(
    ("angles", "center", "tilt", "clockwise", "rays"),
    [(FULL, 17.2, 1.5, False, N), (FULL, 15.9, -2.0, True, 23), (SHORT, 14.3, -1.5, True, N)],
    ids=["full", "offset", "short"],
)
def test_the_axis_its_tilt_and_the_sense_are_found(tmp_path, angles, center, tilt, clockwise, rays):
    data = views(-angles if clockwise else angles, center, tilt, rays, rod=0.02)
    path = saved(tmp_path, recon.add_noise(data, 0.005, seed=0))
    facts = inspect_file(path, angles=angles, **LENGTHS).facts
    assert facts["center"] == pytest.approx(center, abs=0.1)
    assert facts["tilt"] == pytest.approx(tilt, abs=0.15)
    assert facts["clockwise"] == clockwise
    assert facts["geometry"]["kind"] == "cone"


def test_a_folder_on_its_side_with_angles_in_its_names(tmp_path):
    (folder := tmp_path / "scan").mkdir()
    for angle, view in zip(FULL, views(FULL, 16.4, 1.0), strict=True):
        Image.fromarray((5e4 * np.exp(-view.T)).astype("u2")).save(folder / f"p{angle:.0f}.png")
    result = recon.reconstruct_file(folder, tmp_path / "v.npz", method="fbp", unit="mm", **LENGTHS)
    assert result.settings["transposed"]
    assert "file names" in " ".join(result.notes)
    assert recon.snr(truth(), result.x) > 17
    loaded = as_saved(open_file(tmp_path / "v.npz"))
    assert (loaded["pixel_size"], loaded.settings["unit"]) == (0.5, "mm")
    assert recon.geometry.from_description(loaded.settings["geometry"]).data_shape == (45, N, N)
    assert sum("middle" in axes.get_title() for axes in result.plot().axes) == 3


@pytest.mark.filterwarnings("ignore:the rotation axis is doubtful")
def test_given_axes_are_kept(tmp_path):
    path = saved(tmp_path, views(FULL).swapaxes(1, 2))
    assert (
        "transposed"
        not in inspect_file(path, angles=FULL, axes="views,slices,rays", **LENGTHS).facts
    )


@pytest.mark.parametrize("options", [{"method": "rrs-tv", "strength": 0.05}, {"method": "cgls"}])
def test_a_tilted_long_object_has_no_false_ends(tmp_path, options):
    path, sweeps = saved(tmp_path, views(FULL, tilt=3, rod=0.05, balls=[])), []
    options = {"sweeps": 15, "tilt": 3, **options}
    result = run(path, progress=lambda done, _: sweeps.append(done), **options)
    assert result.x[:, 12:20, 12:20].mean(axis=(1, 2)) == pytest.approx([0.05] * N, rel=0.03)
    assert len(sweeps) >= result.work.sweeps > 2


def test_slabs_slices_and_bins_agree_with_the_whole(plain):
    beam = recon.ConeBeam(
        N, FULL, source_distance=NEAR, detector_distance=FAR, detector_shape=(N, N), pixel_size=0.5
    )
    whole = recon.solve(beam, np.load(plain), "fbp").x
    assert run(plain).x == pytest.approx(whole, abs=1e-4)
    assert run(plain, slices="19:28:4", size=20).x == pytest.approx(
        whole[19:28:4, 6:26, 6:26], abs=1e-4
    )
    assert run(plain, slices="20:21").x == pytest.approx(whole[20], abs=1e-4)
    coarse = truth().reshape(16, 2, 16, 2, 16, 2).mean(axis=(1, 3, 5))
    for options in ({"bin": 2}, {"pixel_size": 1.0}):
        assert recon.snr(coarse, run(plain, **options).x) > 15


def test_an_iterative_method_solves_some_slices(plain):
    result = run(plain, method="cgls", sweeps=12, slices="18:24")
    assert recon.snr(truth()[18:24], result.x) > 17


def test_fdk_resumes_and_refuses_another_input(tmp_path):
    path, output = saved(tmp_path, data := views(FULL)), tmp_path / "v.npy"

    def stop(done, total):
        if done >= total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(path, output, progress=stop, threads=2)
    saved(tmp_path, 2 * data)
    with pytest.raises(ValueError, match="another input"):
        run(path, output)
    result = run(saved(tmp_path, data), output)
    assert result.work.resumed_slices == 16
    assert np.array_equal(result.x, run(path).x)


def test_slabs_spread_over_dask(plain):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert np.array_equal(run(plain, client=client).x, run(plain).x)


@pytest.mark.parametrize("options", [LENGTHS, {"coupled": True}], ids=["cone", "coupled"])
def test_what_would_not_fit_is_refused_before_reading(plain, monkeypatch, options):
    monkeypatch.setattr(_reconstruct_file, "memory_limit", lambda: 1e6)
    monkeypatch.setattr(Reader, "_read", lambda *_: pytest.fail("data were read"))
    with pytest.raises(ValueError, match=r"would take about .* `bin=2`, which would fit"):
        recon.reconstruct_file(plain, angles=FULL, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spacing": None, "source_distance": None}, "needs `source_distance` and `spacing`"),
        ({"beam": "parallel"}, "a parallel beam has no"),
        ({"beam": "helix"}, "beam"),
        ({"use_views": "0:2"}, "at least 3 views"),
        ({"thickness": 4}, "`thickness` does not apply"),
        ({"detector": "curved"}, "does not apply"),
        ({"hardening": "auto"}, "show no beam hardening"),
        ({"method": "rrs-tv", "refine": True}, "not for a cone"),
        ({"method": "rrs-tv", "coupled": True}, "not for a cone"),
    ],
)
def test_what_cannot_apply_is_refused(plain, options, words):
    with pytest.raises(ValueError, match=words):
        run(plain, **options)


def test_a_wrong_axis_is_warned_of(plain):
    with pytest.warns(UserWarning, match="unexplained"):
        run(plain, center=20)


def test_distances_alone_mean_a_fan(plain):
    with pytest.warns(UserWarning, match='`beam="cone"`'):
        result = run(plain, beam=None, slices="6:7")
    assert result.settings["geometry"]["kind"] == "fan"


def test_a_preview_writes_only_its_page(plain, tmp_path):
    result = run(plain, tmp_path / "v.tif", method="rrs-tv", preview=True)
    assert [file.name for file in tmp_path.iterdir()] == ["v-preview.png"]
    assert "--beam=cone" in result.work.command
    assert recon.snr(truth(), result.x) > 17
    assert json.dumps(result.settings)


def test_a_scanners_folder_needs_no_option_and_can_be_overruled(tmp_path):
    import tifffile

    for index, view in enumerate(views(-FULL, 16.2), 1):
        tifffile.imwrite(tmp_path / f"part_{index:04d}.tif", (6e4 * np.exp(-view)).astype("u2"))
    (tmp_path / "part.xtekct").write_text(
        f"[XTekCT]\nName=part\nInputSeparator=_\nSrcToObject={NEAR}\nSrcToDetector={FAR}\n"
        f"DetectorPixelsX={N}\nDetectorPixelsY={N}\nDetectorPixelSizeX=1\nDetectorPixelSizeY=1\n"
        "Projections=45\nInitialAngle=0\nAngularStep=8\nWhiteLevel=60000\n"
    )
    assert recon.snr(truth(), recon.reconstruct_file(tmp_path, method="fbp").x) > 17
    for beam in ("fan", "parallel"):
        geometry = inspect_file(tmp_path, beam=beam, slices="16:17").facts["geometry"]
        assert (geometry["kind"], geometry["pixel_size"]) == (beam, 0.5)
    with pytest.raises(ValueError, match=r"one view of a scan; give its folder, or .*part\.xtekct"):
        recon.reconstruct_file(tmp_path / "part_0001.tif")


def test_coupled_slices_are_solved_as_in_the_library(tmp_path):
    beam = recon.ParallelBeam(N, np.arange(0, 180, 9), rays=N, model="linear")
    data = np.stack([beam.project(each) for each in truth()[12:20]], axis=1).astype("f4")
    options = {"strength": 0.02, "sweeps": 5, "seed": 0, "coupled": True}
    given = {"angles": beam.angles, "data": "absorption", "page": False, **KNOWN}
    result = recon.reconstruct_file(saved(tmp_path, data), tmp_path / "v.npy", **given, **options)
    assert result.settings["coupled"]
    assert result.x == pytest.approx(recon.reconstruct(beam, data, **options).x, abs=1e-5)


def test_a_cone_gets_the_corrections_of_a_stack(tmp_path):
    data = views(FULL)
    data[[7, 20]] = 0  # the sample is out of the beam
    data += np.random.default_rng(0).normal(0, 0.002, data.shape).astype("f4")
    found, kept = (run(saved(tmp_path, data), fix_outliers=each, **KNOWN) for each in (None, False))
    assert any("No sample is seen in views 7, 20" in note for note in found.notes)
    assert recon.snr(truth(), found.x) > recon.snr(truth(), kept.x) + 1


def test_a_scanners_cone_stays_one_when_its_distances_are_given(tmp_path):
    keys = {"SrcToObject": NEAR, "SrcToDetector": FAR, "Projections": len(FULL), "AngularStep": 8}
    keys |= {"DetectorPixelSizeX": PITCH, "DetectorPixelSizeY": PITCH, "WhiteLevel": 60000}
    lines = ["[XTekCT]", "Name=p", "InitialAngle=0", *(f"{k}={v}" for k, v in keys.items())]
    (tmp_path / "p.xtekct").write_text("\n".join(lines))
    for at, view in enumerate(views(FULL), 1):
        Image.fromarray((60000 * np.exp(-view)).astype("u2")).save(tmp_path / f"p_{at:04}.tif")
    plain, given = (
        recon.reconstruct_file(tmp_path, method="fbp", **distances)
        for distances in ({}, {"source_distance": NEAR, "detector_distance": FAR})
    )
    assert given.settings["beam"] == "cone"
    np.testing.assert_array_equal(given.x, plain.x)


@pytest.mark.parametrize(
    "options",
    [{"method": "rrs-tv", "prior": "tv", "corner": 0}, {"method": "ossart", "sweeps": 3}],
    ids=["rrs-tv", "ossart"],
)
def test_slabs_within_a_budget_give_the_whole_and_resume(plain, tmp_path, options):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    whole, options = run(plain, **KNOWN, **options).x, {**KNOWN, **options, "memory": "1.8M"}
    with pytest.raises(KeyboardInterrupt):
        run(plain, output=tmp_path / "v.npy", page=False, progress=stop, **options)
    found = run(plain, output=tmp_path / "v.npy", page=False, **options)
    assert 0 < found.work.resumed_slices < N
    assert recon.snr(truth(), found.x) > recon.snr(truth(), whole) - 0.3
    errors, usual = (np.square(x - truth()).sum(axis=(1, 2)) for x in (found.x, whole))
    assert (errors < usual + 0.2 * usual.max()).all()  # no slice is a seam


@pytest.mark.parametrize(("memory", "words"), [("lots", "500M or 4G"), (1000, "`memory`")])
def test_an_impossible_budget_is_refused(plain, memory, words):
    with pytest.raises(ValueError, match=words):
        run(plain, method="rrs-tv", memory=memory)
