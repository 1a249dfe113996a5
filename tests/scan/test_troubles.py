"""The axis, the scale, bad counts and angles, from the command."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage.transform import radon

import phantoms
import recon

from helpers import close, letter_f

pytestmark = pytest.mark.usefixtures("blank_figures")

ANGLES = np.arange(60) * 3.0
TRUTH = 0.03 * letter_f(48)
QUICK = "--strength 1e-4"  # where reading is under test, no strength need be searched for


def sinogram(angles=ANGLES, image=TRUTH, rays=48, **options):
    return recon.ParallelBeam(len(image), angles, rays=rays, model="linear", **options).project(
        image
    )


def image_of(run, data, options=""):
    np.save("in.npy", data)
    return run.json(f"reconstruct in.npy {options} -o out.npy"), np.load("out.npy")


def test_a_full_turn_with_the_axis_near_the_end_recovers_all(run):
    truth = phantoms.shepp_logan(111)
    _, image = image_of(
        run, sinogram(np.arange(360), truth, 64, center=8), "--angles 0:360 --center 8"
    )
    close(image, truth, 0.05)


@pytest.mark.parametrize("size", [64, 65])
def test_a_blob_stays_in_place_also_from_scikit_image(run, size):
    grid = np.indices((size, size))
    blob = np.exp(-((grid[0] - 20) ** 2 + (grid[1] - 41) ** 2) / 12) * (np.hypot(*grid - 32) < 30)
    # scikit-image turns about pixel n // 2, which for an even n is not the middle.
    for data, shift in (
        (sinogram(ANGLES, blob, size), 0),
        (radon(blob, ANGLES).T, size // 2 - (size - 1) / 2),
    ):
        image = image_of(run, data, "--angles 0:180")[1]
        np.testing.assert_allclose(
            (grid * image).sum(axis=(1, 2)) / image.sum() + shift, [20, 41], atol=0.1
        )


def test_an_object_wider_than_the_view_gets_no_bright_rim(run):
    truth = np.pad(letter_f(48), 16) + (np.hypot(*np.indices((80, 80)) - 39.5) < 38)
    found, image = image_of(run, sinogram(ANGLES, truth), "--angles 0:180")
    inside = np.hypot(*np.indices((48, 48)) - 23.5) < 23
    assert found["data"] == "absorption" and image.max() < 2.5
    assert np.corrcoef(image[inside], truth[16:64, 16:64][inside])[0, 1] > 0.95


def test_a_fan_measures_a_disc(run):
    lengths = {"source_distance": 182.61, "detector_distance": 1248.95, "spacing": 0.4}
    disc = 0.3 * (np.hypot(*(np.indices((240, 240)) - [[[110]], [[125]]])) * 0.02 < 2)
    data = recon.FanBeam(240, np.arange(90) * 4, rays=96, pixel_size=0.02, **lengths).project(disc)
    options = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in lengths.items())
    found, image = image_of(run, data, f"--angles 0:360 {options} --oversample 1")
    assert found["pixel_size"] == pytest.approx(0.0585, abs=5e-5)
    assert 2 * np.sqrt(np.sum(image > 0.15) / np.pi) * found["pixel_size"] == pytest.approx(
        4, abs=0.03
    )
    assert "--detector-distance" in run.refusal("reconstruct in.npy --source-distance 5")


@pytest.mark.parametrize("method", ["rrs-tv", "rrs"])
def test_bad_counts_are_left_out_and_counted(run, method):
    counts, flat = 100 + 5000 * np.exp(-sinogram()), np.full(48, 5100.0)
    counts[[3, 9, 20, 41], [20, 25, 8, 30]], flat[2] = [0, 60, np.nan, np.inf], 100
    np.savez("a.npz", data=counts, flat=flat, dark=np.full(48, 100), angles=ANGLES)
    assert run.json(f"reconstruct a.npz --method {method} -o out.npy")["rays_left_out"] == 64
    close(np.load("out.npy"), TRUTH, 0.15)


def test_the_kind_of_data_is_said_and_can_be_overridden(run):
    bright = np.exp(-sinogram())
    notes = image_of(run, bright, QUICK)[0]["notes"]
    assert any("intensities with no flat" in note for note in notes)
    found, _ = image_of(run, bright, f"--data absorption --angles 0:180 {QUICK}")
    assert found["data"] == "absorption"
    np.save("flat.npy", np.ones((60, 48)))
    assert "--data" in run.refusal("reconstruct flat.npy")


@pytest.mark.parametrize(
    "write",
    [
        lambda a: "\n".join(f"{x:.8f}" for x in np.radians(a)),
        lambda a: "\n".join(f"{k + 1}\t{x:.4f}" for k, x in enumerate(a)),
        lambda a: "Index,Angle (deg)\r\n" + "\r\n".join(f"{k},{x:.4f}" for k, x in enumerate(a)),
        lambda a: "\ufeff# angles\n\n" + "\n".join(f"{x:.4f}".replace(".", ",") for x in a),
        lambda a: ", ".join(f"{x:.4f}" for x in a),
    ],
)
def test_golden_angles_in_any_list(run, write):
    golden = np.arange(60) * 111.246118
    Path("angles.txt").write_text(write(golden), encoding="utf-8", newline="")
    close(image_of(run, sinogram(golden), f"--angles angles.txt {QUICK}")[1], TRUTH, 0.03)


def test_mistaken_angles_and_turned_arrays(run):
    np.savetxt("short.txt", ANGLES[:59])
    np.savetxt("all.txt", ANGLES)
    found, image = image_of(run, sinogram().T, f"--angles all.txt {QUICK}")
    assert any("transposed" in note for note in found["notes"])
    close(image, TRUTH, 0.03)
    assert any(
        "square" in note
        for note in image_of(run, sinogram(np.arange(48) * 3.75), QUICK)[0]["notes"]
    )
    np.save("in.npy", sinogram())
    assert "60 views but short.txt lists 59" in run.refusal("reconstruct in.npy --angles short.txt")
    assert "START:STOP" in run.refusal("reconstruct in.npy --angles 180")
    assert "off the detector" in run.refusal("reconstruct in.npy --center 99")
    assert "empty" in run.refusal("reconstruct in.npy --slices 4:9")


@pytest.mark.parametrize("options", ["", "--angles 0:180"])
def test_a_transposed_sinogram_is_told_without_a_list_of_angles(run, options):
    found, image = image_of(run, sinogram().T, f"{options} {QUICK}")
    assert any("transposed" in note for note in found["notes"])
    close(image, TRUTH, 0.05)


def test_a_stuck_pixel_and_a_view_without_beam_are_left_out(run):
    rng = np.random.default_rng(0)
    counts = rng.poisson(40_000 * np.exp(-sinogram()))
    counts[20], counts[:, 30] = rng.poisson(3, 48), 65535
    np.savez("in.npz", counts=counts, flat=np.full(48, 40_000), angles=ANGLES)
    assert run.json("reconstruct in.npz -o out.npy")["rays_left_out"] == 48 + 60 - 1
    close(np.load("out.npy"), TRUTH, 0.06)


def test_data_that_the_geometry_cannot_explain_give_a_warning(run):
    np.save("in.npy", recon.add_noise(sinogram(), 0.1, seed=0))
    assert "unexplained" not in run("reconstruct in.npy --angles 0:180").stderr
    assert "unexplained" in run("reconstruct in.npy --angles 0:360 --center 23.5").stderr


def test_a_stated_unit_is_converted(run):
    np.savez("in.npz", sinogram=sinogram(), pixel_size=5e-5, distance_unit="metres")
    found = run.json(f"reconstruct in.npz --unit mm {QUICK} -o out.npy")
    assert found["pixel_size"] == pytest.approx(0.05)
    close(0.05 * np.load("out.npy"), TRUTH, 0.05)
    assert "converted" in run.refusal("reconstruct in.npz --unit ms")


def test_signed_angles_in_file_names_keep_their_order(run):
    Path("views").mkdir()
    for angle, view in zip(ANGLES - 90, sinogram(), strict=True):
        tifffile.imwrite(f"views/tilt_{angle:+.1f}deg.tif", np.array([view, view]))
    close(recon.io.read_scan("views").data[:, 0], sinogram(), 1e-12)
