"""A cone that is not the steady, level circle that its options describe."""

import warnings

import numpy as np
import pytest

import recon

SIDE, NEAR = 32, 70.0
BALLS = [(0, 0, 0, 10, 1.0), (4, -3, 5, 3, 1.5), (-5, 2, -4, 3, -0.8), (1, 6, -1, 2, 2.0)]
TURN, FDK = np.arange(48) * 7.5, {"method": "fbp"}


def views(angles=TURN, row=(SIDE - 1) / 2, rise=0.0, lean=0.0, balls=BALLS):
    """Exact chords of balls that the detector's middle sees. `rise` is their height in each
    view."""
    t, lean = np.radians(angles)[:, None, None], np.radians(lean)
    v, u = np.mgrid[:SIDE, :SIDE]
    rays = np.stack([u - (SIDE - 1) / 2, 0 * u + NEAR, v - row])
    rays, total = rays / np.linalg.norm(rays, axis=0), 0
    for x, y, z, radius, value in balls:
        depth, up = x * np.sin(t) - y * np.cos(t), z + np.reshape(rise, (-1, 1, 1)) + 0 * t
        depth, up = (
            depth * np.cos(lean) - up * np.sin(lean),
            depth * np.sin(lean) + up * np.cos(lean),
        )
        to = np.stack([x * np.cos(t) + y * np.sin(t), NEAR + depth, up + (SIDE - 1) / 2 - row])
        squares = radius**2 - (to**2).sum(0) + (to * rays[:, None]).sum(0) ** 2
        total = total + 2 * value * np.sqrt(np.maximum(squares, 0)) / SIDE
    return total + np.random.default_rng(0).normal(0, 0.003, total.shape)


def solved(tmp_path, data, angles=TURN, options=FDK, **more):
    np.savez(tmp_path / "scan.npz", data=data.astype("f4"), angles=angles, **more)
    bench = {"beam": "cone", "source_distance": NEAR, "detector_distance": NEAR, "spacing": 1}
    with warnings.catch_warnings(action="ignore"):
        return recon.reconstruct_file(tmp_path / "scan.npz", **bench | options)


def test_a_steady_circle_draws_no_warning(tmp_path):
    assert not solved(tmp_path, views()).warnings


def test_the_row_of_the_source_is_fitted(tmp_path):
    [note] = [line for line in solved(tmp_path, views(row=2)).notes if "meets row" in line]
    assert float(note.split("row ")[1].split(";")[0]) == pytest.approx(2, abs=2.5)


def test_a_drift_is_named(tmp_path):
    [said] = solved(tmp_path, views(rise=np.linspace(-1.5, 1.5, 48))).warnings
    assert "drifts" in said
    assert float(said.split("feed=")[1].split("`")[0]) == pytest.approx(-3, abs=0.5)


def test_a_lean_is_named(tmp_path):
    assert "laminography" in solved(tmp_path, views(lean=35)).warnings[-1]


def test_dark_rows_are_named(tmp_path):
    lit = np.pad(np.ones((SIDE - 5, 1)), [(2, 3), (0, 0)], constant_values=0.01)
    found = solved(tmp_path, 2e4 * lit * np.exp(-views()), flats=np.full((2, SIDE, SIDE), 2e4))
    assert "2:29" in found.warnings[-1]


def test_a_narrow_arc_keeps_the_usual_sense(tmp_path):
    angles = np.linspace(-15, 15, 16)
    assert not solved(tmp_path, views(angles), angles).settings["clockwise"]


def truth(shape, rise):
    z, y, x = np.meshgrid(*((np.arange(3 * n) - (3 * n - 1) / 2) / 3 for n in shape), indexing="ij")
    z = z - rise
    fine = sum(v * ((x - a) ** 2 + (y + b) ** 2 + (z - c) ** 2 < r**2) for a, b, c, r, v in BALLS)
    return fine.reshape(shape[0], 3, shape[1], 3, shape[2], 3).mean(axis=(1, 3, 5)) / SIDE


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ({"rise": np.linspace(-1.5, 1.5, 48), "angles": -TURN}, "feed"),
        # A quarter of a slice up, the balls lie alike on an even and an odd number of slices.
        ({"lean": 35, "rise": 0.25}, "inclination"),
    ],
)
def test_the_default_method_follows_the_path_that_explains_the_data(tmp_path, path, name):
    found = solved(tmp_path, views(**path), options={})
    [said] = found.warnings
    assert f"solved with `{name}=" in said
    expected = truth(found.shape, np.mean(path["rise"]))
    assert recon.snr(expected, found.x) > 19  # the circle gives 13 to 16 dB


def test_hardening_is_undone(tmp_path):
    lines = views(balls=[(x, x / 3, 0, 3.5, 2.5) for x in (-7.5, 0, 7.5)])
    found = solved(tmp_path, -np.log(0.5 * np.exp(-3 * lines) + 0.5 * np.exp(-0.7 * lines)))
    [said] = found.warnings
    assert "solved with `hardening=True`" in said and found.settings["hardening"]


def test_a_body_off_the_sources_plane_feigns_no_hardening(tmp_path):
    z, y, x = np.mgrid[:SIDE, :SIDE, :SIDE] / (SIDE / 2) - 1
    body = 0.1 * ((x / 0.7) ** 2 + (y / 0.4) ** 2 + ((z - 0.45) / 0.3) ** 2 < 1)
    wide = {"source_distance": 40, "detector_distance": 40, "spacing": 1}
    data = recon.ConeBeam(body.shape, TURN, detector_shape=(SIDE, SIDE), **wide).project(body)
    found = solved(tmp_path, data, options=FDK | wide)
    assert not found.warnings and "hardening" not in found.settings


def test_a_stripe_that_is_removed_does_not_fail_the_check(tmp_path):
    found = solved(tmp_path, views() + 0.15 * (np.arange(SIDE) == 20))
    assert "stripes" in found.settings["corrections"] and not found.warnings


def test_a_volume_that_may_be_negative_is_checked_too(tmp_path):
    signed = FDK | {"bounds": ":", "data": "absorption"}
    assert not solved(
        tmp_path, views(balls=[*BALLS, (-5, 2, -4, 3, -1.5)]), options=signed
    ).warnings
    assert "unexplained" in solved(tmp_path, views(lean=35), options=signed).warnings[-1]


def test_a_slight_lean_that_passes_for_the_row_of_the_source_is_not_silent(tmp_path):
    [said] = solved(tmp_path, views(lean=15)).warnings
    assert float(said.split("inclination=")[1].split("`")[0]) == pytest.approx(15, abs=1.5)


@pytest.mark.parametrize("row", [15.5, 16])
def test_the_slices_of_a_slight_lean_line_up_with_the_rows(tmp_path, row):
    known = {"row_center": row, "center": 15.5, "clockwise": False, "strength": 0.02, "sweeps": 1}
    found = solved(tmp_path, views(lean=4, row=row), options=known | {"inclination": 4})
    assert found.shape[0] == (32 if row == 15.5 else 33)
