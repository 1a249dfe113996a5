"""Folders with several series, and with angles in the names of their files."""

import re

import numpy as np
import pytest
import tifffile

from recon.io import read_scan
from recon.io.formats import open_file
from recon.io.scans import Names, find_scan

GOLDEN = np.arange(24) * 137.508
TILTS = np.array([0, 20, -20, 40, -40, 60, -60.0])


def write(folder, names, value=None):
    for index, name in enumerate(names):
        tifffile.imwrite(folder / f"{name}.tif", np.full((2, 5), value or index, "u2"))


def series(folder, **counts):
    """Each series holds its own number, from 1."""
    for value, (prefix, count) in enumerate(counts.items(), 1):
        write(folder, [f"{prefix}_{index:03}" for index in range(count)], value)


def test_short_series_beside_the_scan_are_passed_over(tmp_path):
    series(tmp_path, ct5s=12, ob=2, bb_ob=2, bbs=3)
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.data, np.ones((12, 2, 5)))
    assert np.array_equal(scan.flats, np.full((2, 2, 5), 2))
    assert np.array_equal(read_scan(tmp_path, flats="bbs").flats, np.full((3, 2, 5), 4))


@pytest.mark.parametrize(
    "names",
    ["p flat dark_ref", "p flat flat_dark", "p flat_dark_corrected dark", "p preflat predark"],
)
def test_other_names_of_flats_and_darks(tmp_path, names):
    series(tmp_path, **dict(zip(names.split(), (12, 2, 3), strict=True)))
    scan = read_scan(tmp_path)
    found = [(len(each), each.mean()) for each in (scan.data, scan.flats, scan.darks)]
    assert found == [(12, 1), (2, 2), (3, 3)]


def test_frames_that_may_be_the_missing_flats_are_warned_of(tmp_path):
    series(tmp_path, air_dried=12, background=2)
    with pytest.warns(UserWarning, match="no flat field .* background"):
        assert read_scan(tmp_path).flats is None


def test_a_list_of_angles_is_matched_to_the_files_that_it_names(tmp_path):
    write(tmp_path, [f"p{index}" for index in range(24)])
    rows = sorted(f"p{index}.tif,{angle}" for index, angle in enumerate(GOLDEN))
    (tmp_path / "angles.csv").write_text("\n".join(["file,angle", *rows]))
    assert read_scan(tmp_path).angles == pytest.approx(GOLDEN)
    resaved = [row.replace(",", ";").replace(".", ",").replace(",tif", ".tif") for row in rows]
    (tmp_path / "b.csv").write_text("\n;\n".join(["file;angle", *resaved]))
    assert read_scan(tmp_path, angles=str(tmp_path / "b.csv")).angles == pytest.approx(GOLDEN)
    np.save(stack := tmp_path / "stack.npy", np.ones((24, 2, 5)))
    listed = [float(row.split(",")[1]) for row in rows]
    assert read_scan(stack, angles=str(tmp_path / "angles.csv")).angles == pytest.approx(listed)


def test_a_prefix_chooses_among_scans(tmp_path):
    series(tmp_path, ct1=4, ct10=5, wet=6, wet_again=7)
    for value, prefix in enumerate(["ct1", "CT10_", "wet", "wet_a*"], 1):
        expected = np.full((value + 3, 2, 5), value)
        assert np.array_equal(read_scan(tmp_path, dataset=prefix).data, expected)
    for prefix, cause in ((None, "several arrays"), ("we", "several series"), ("x", "no array")):
        with pytest.raises(ValueError, match=cause):
            read_scan(tmp_path, dataset=prefix)


def test_the_chosen_series_has_its_own_headers(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    for prefix, step in (("a", 10), ("b", 30)):
        for index in range(4):
            header = fits.Header({"ROT_ANG": step * index})
            fits.writeto(tmp_path / f"{prefix}{index}.fits", np.ones((2, 5)), header)
    assert read_scan(tmp_path, dataset="b").angles.tolist() == [0, 30, 60, 90]


@pytest.mark.parametrize(
    "pattern, angles, unit",
    [
        ("scan_{0:04}_{1:.3f}", GOLDEN % 360, "degrees"),
        ("scan_{0:04}_{1:.3f}", GOLDEN, "degrees"),
        ("scan_{0:04}_{1:03.0f}", np.round(GOLDEN % 180), "degrees"),
        ("scan_{1:.3f}", GOLDEN % 180, "degrees"),
        ("scan_{0}_{1:.4f}", np.radians(GOLDEN % 360), "radians"),
        ("TS_01_{0:03}_{1:.2f}", TILTS, "degrees"),
        ("p{0}_{1:.0f}deg_0.5s", np.array([0, 7, 9, 30]), "degrees"),
        ("run_0070_{2:03}_{3:03}_{0:04}", GOLDEN % 360, "degrees"),
    ],
)
def test_angles_in_file_names(tmp_path, pattern, angles, unit):
    parts = [divmod(round(1000 * angle), 1000) for angle in angles]
    write(tmp_path, [pattern.format(k, angle, *parts[k]) for k, angle in enumerate(angles)])
    scan = read_scan(tmp_path)
    assert len(scan.data) == len(angles) and scan.angle_unit == unit
    assert np.allclose(scan.angles, angles[scan.data[:, 0, 0]], atol=1e-3)


@pytest.mark.parametrize(
    "pattern, step",
    [("tilt_{0:03}", 0), ("p{0}_{1:.1f}s", 15), ("p{0}_z{1:.1f}", 15), ("p{0}_{1:.2f}", 9.1)],
)
def test_other_numbers_in_file_names_are_no_angles(tmp_path, pattern, step):
    write(tmp_path, [pattern.format(k, k * step) for k in range(12)])
    assert read_scan(tmp_path).angles is None


def test_a_folder_beside_the_scan_that_holds_no_frames_is_passed_over(tmp_path):
    frames = np.arange(12 * 6 * 9, dtype="u2").reshape(12, 6, 9)
    for name in ("scan", "flat_notes"):
        (tmp_path / name).mkdir()
    for number, frame in enumerate(frames):
        tifffile.imwrite(tmp_path / "scan" / f"p{number}.tif", frame)
    assert np.array_equal(read_scan(tmp_path / "scan").data, frames)


@pytest.mark.parametrize("pattern", ["scan{}_{:03}", "s_{}_{}", "{}-p{:02}_5ms"])
def test_series_that_differ_in_a_number_are_not_merged(tmp_path, pattern):
    for scan in (1, 2):
        write(tmp_path, [pattern.format(scan, k) for k in range(3 + scan)], scan)
    with pytest.raises(ValueError, match="2 series") as refusal:
        read_scan(tmp_path)
    one, both = re.findall('dataset="(.*?)"', str(refusal.value))
    assert np.array_equal(read_scan(tmp_path, dataset=one).data, np.ones((4, 2, 5)))
    with pytest.warns(UserWarning, match="read as one scan"):
        assert len(read_scan(tmp_path, dataset=both).data) == 9


def test_series_that_are_numbered_after_the_index_are_warned_of(tmp_path):
    write(tmp_path, [f"p{k}_cam{camera}" for k in range(4) for camera in (1, 2)])
    with pytest.warns(UserWarning, match="2 series"):
        read_scan(tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pattern", ["tomo_{0:04}_{3}deg", "part{1}_{0:03}", "p_{3}deg_{2}"])
def test_a_running_index_or_angles_make_one_series(tmp_path, pattern):
    write(tmp_path, [pattern.format(k, k // 4, k % 2, k // 2 * 12.5) for k in range(8)])
    assert len(read_scan(tmp_path).data) == 8


@pytest.mark.parametrize(
    "name, rays, taken, noted",
    [
        ("darks", 5, True, False),
        ("darkfield_after2", 5, True, False),
        ("test_multi0", 5, False, False),
        ("darkfield_study2", 5, False, True),
        ("flatworm", 5, False, True),
        ("dark_run", 7, False, True),
    ],
)
def test_a_folder_beside_the_scan_needs_a_whole_word_and_frames_that_fit(
    tmp_path, name, rays, taken, noted
):
    for folder in ("scan", name):
        (tmp_path / folder).mkdir()
    series(tmp_path / "scan", p=4)
    tifffile.imwrite(tmp_path / name / "a0.tif", np.ones((2, rays), "u2"))
    scan = find_scan(open_file(tmp_path / "scan"), Names())
    assert any(scan.references.values()) == taken
    assert any(name in note for note in scan.notes) == noted
