"""A volume's work is never lost, and never mixed with another's."""

import errno
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import phantoms
import recon
from recon.io import _images, as_saved, find_image
from recon.io.formats import open_file
from recon.scan import _job

GEOMETRY = recon.ParallelBeam(16, np.arange(20) * 9.0, rays=16)
STACK = GEOMETRY.project(np.array([phantoms.shepp_logan(16) * (1 + k) for k in range(4)]))


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", STACK)


def run(output=None, source="in.npy", **options):
    known = {"angles": "0:180", "center": 7.5, "method": "fbp", "page": False, "threads": 1}
    return recon.reconstruct_file(source, output, data="absorption", **known | options)


def test_another_size_is_not_resumed():
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("v.npy", progress=stop, size=12, threads=2)
    with pytest.raises(ValueError, match=r"partial .*size"):
        run("v.npy", size=10)
    np.testing.assert_array_equal(run("v.npy", size=12).x, run(size=12).x)


def test_what_a_kill_has_left_is_removed():
    Path(".v.0123abcd.tmp.tif").write_bytes(b"half a volume")
    Path(".other.0123abcd.tmp.tif").touch()
    run("v.tif")
    assert [file.name for file in Path().glob(".*")] == [".other.0123abcd.tmp.tif"]


def test_without_flock_no_lock_outlives_its_run(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    Path(".v.npy.lock").write_text("1\nanother-machine\n")
    assert run("v.npy").x.shape == (4, 16, 16)


@pytest.mark.parametrize("preview", [False, True])
def test_a_volume_too_large_for_matlab_is_refused_first(monkeypatch, preview):
    np.save("in.npy", STACK[:, :1].repeat(300, axis=1))
    monkeypatch.setattr(_job.Job, "run", lambda *_: pytest.fail("it was solved"))
    with pytest.raises(ValueError, match="2 GB"):
        run("v.mat", size=1024, pixel_size=1 / 64, preview=preview)


def test_an_output_that_is_open_elsewhere_is_refused_first(monkeypatch):
    Path("v.npy").touch()
    plain = Path.open

    def held(path, mode="r", *arguments, **options):
        if path.name == "v.npy" and mode != "rb":
            raise PermissionError(13, "Access is denied")
        return plain(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", held)
    with pytest.raises(ValueError, match="another program has it open"):
        run("v.npy", notify=pytest.fail)


@pytest.mark.parametrize("slices", ["1", "0:4"])
def test_a_failed_write_keeps_the_result_and_says_where(monkeypatch, tmp_path, slices):
    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setitem(_images.ARRAY_WRITERS, ".tif", fail)
    with pytest.raises(OSError, match=r"disk is full.* kept in") as error:
        run("v.tif", slices=slices)
    place = Path(re.search(r"kept in ([^,]+)", str(error.value))[1])
    kept = [np.load(file) for file in (sorted(place.glob("*.npy")) if place.is_dir() else [place])]
    np.testing.assert_array_equal(np.squeeze(kept), run(slices=slices).x)


@pytest.mark.parametrize("output", [None, "v.npy"])
def test_a_result_can_be_pickled(output):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run(output))).x, run().x)


def test_an_operator_can_be_pickled():
    operator, x = pickle.loads(pickle.dumps(GEOMETRY.operator())), np.arange(256.0)
    np.testing.assert_allclose(operator @ x, GEOMETRY.matrix() @ x)


@pytest.mark.parametrize("is_large", [False, True])
def test_a_tiff_volume_is_laid_out_as_imagej_does(monkeypatch, is_large):
    monkeypatch.setattr(_images, "_LARGEST_WITH_ALL_TAGS", 100 if is_large else 10**9)
    run("v.tif")
    with tifffile.TiffFile("v.tif") as file:
        [description] = file.pages[0].tags.getall(270)
        assert description.value.startswith("ImageJ=") and "images=4" in description.value
        assert not file.is_bigtiff and len(file.pages) == (1 if is_large else 4)
    contents = open_file(Path("v.tif"))
    assert as_saved(contents).settings["method"] == "fbp"
    np.testing.assert_array_equal(find_image(contents).read(), run().x.astype("f4"))


def test_compressed_pictures_are_decoded_a_few_times_however_many_rows(monkeypatch):
    decode, counts, volume = tifffile.TiffPage.asarray, [], np.tile(STACK, (1, 40, 1)).astype("f4")

    def counted(page, **options):
        counts[-1] += 1
        return decode(page, **options)

    monkeypatch.setattr(tifffile.TiffPage, "asarray", counted)
    for rows in (40, 160):
        Path(str(rows)).mkdir()
        for at, view in enumerate(volume[:, :rows]):
            tifffile.imwrite(f"{rows}/p{at}.tif", view, compression="zlib")
        counts.append(0)
        found = run(source=str(rows), tilt=0).x
    assert counts[0] == counts[1]
    np.save("in.npy", volume)
    np.testing.assert_array_equal(found, run(tilt=0).x)


def test_fbp_of_one_view_is_finite():
    lengths = {"source_distance": 30, "detector_distance": 60}
    for geometry in (recon.FanBeam(8, [30.0], **lengths), recon.ConeBeam(8, [30.0], **lengths)):
        data = geometry.project(np.ones(geometry.image_shape))
        assert 0 < recon.solve(geometry, data, "fbp").x.mean() < np.inf


def test_a_damaged_cache_of_kernels_is_renewed():
    code = (
        "import recon; from recon._engine._assemble import _estimate as kernel; "
        "recon.ParallelBeam(4, [0])._stores_rows(); print(len(kernel.__wrapped__.stats.cache_hits))"
    )

    def hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": "kernels"}
        return int(subprocess.check_output([sys.executable, "-c", code], env=environment))

    hits()
    for index in Path("kernels").rglob("*.nbi"):
        index.write_bytes(b"")
    assert [hits(), hits()] == [0, 1]
