"""What the default finds for itself: the sign of the image, and the model of a ray."""

import re
import shlex

import numpy as np
import pytest

import phantoms
import recon

ANGLES = np.arange(40) * 4.5
SCAN = recon.ParallelBeam(32, ANGLES, rays=46, model="linear")
FINE = recon.ParallelBeam(96, ANGLES, rays=138, pixel_size=1 / 3, spacing=1 / 3)


def disc(x, y, radius):
    down, across = (np.indices((96, 96)) + 0.5) / 48 - 1
    return 1.0 * (np.hypot(down - y, across - x) < radius)


def scanned(fine):
    data = FINE.project(fine).reshape(len(ANGLES), -1, 3).mean(axis=2)
    return fine.reshape(32, 3, 32, 3).mean(axis=(1, 3)), recon.add_noise(data, 0.01, seed=0)


BODY, DIFFERENCE = disc(0, 0, 0.8), disc(0.4, 0.3, 0.3) - disc(-0.3, -0.2, 0.3)


@pytest.mark.parametrize(
    "fine",
    [DIFFERENCE, BODY - 1.7 * disc(-0.2, 0.1, 0.3), BODY - 2 * disc(0.2, 0.1, 0.2)],
    ids=["data", "inside", "small"],
)
def test_negative_values_are_found_unless_a_bound_is_given(fine):
    truth, data = scanned(fine)
    found = recon.reconstruct(SCAN, data, seed=0)
    assert recon.snr(truth, found.x) > 25 and "no bound at 0" in repr(found)
    np.testing.assert_array_equal(recon.reconstruct(SCAN, data, **found.settings).x, found.x)
    assert recon.reconstruct(SCAN, data, seed=0, bounds=(0, None)).x.min() >= 0


def test_negative_data_lift_the_bound_beside_a_given_strength_and_within_a_support():
    truth, data = scanned(DIFFERENCE)
    support = np.abs(truth) > 0
    x = recon.reconstruct(SCAN, data, strength=0.1, support=support).x
    assert recon.snr(truth, x) > 15 and not x[~support].any()


@pytest.mark.parametrize(
    "fault",
    [
        lambda data: np.roll(data, 2, axis=1),
        lambda data: data - 0.05 * data.max(),
        lambda data: data - 2 * np.gradient(np.gradient(data, axis=1), axis=1),
    ],
    ids=["axis", "offset", "fringes"],
)
def test_a_fault_does_not_lift_the_bound(fault):
    data = fault(scanned(BODY + disc(0.3, 0.2, 0.2))[1])
    assert recon.reconstruct(SCAN, data, seed=0).settings["bounds"] == (0, None)


def test_data_of_exact_lengths_get_that_model():
    truth = phantoms.shepp_logan(32, oversample=4)
    found = recon.reconstruct(
        SCAN, recon.geometry.changed(SCAN, model="line").project(truth), seed=0
    )
    assert found.settings["footprint"] == "line" and recon.snr(truth, found.x) > 35


@pytest.mark.parametrize("fine", [BODY, DIFFERENCE], ids=["plain", "signed"])
def test_the_printed_options_repeat_the_run(run, fine):
    np.savez("scan.npz", data=scanned(fine)[1], angles=ANGLES)
    line = "reconstruct scan.npz --no-page --data absorption --center 22.5"
    first = run(f"{line} -o first.npy")
    assert ("Only negative values" in first.stdout) == (fine is DIFFERENCE) and not first.stderr
    options = shlex.join(re.search("give all of: (.*)", first.stdout)[1].split())
    run(f"{line} {options} -o again.npy")
    assert recon.snr(np.load("first.npy"), np.load("again.npy")) > 70
