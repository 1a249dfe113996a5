"""Hardening, phase and the detector's range, on exact scans of ellipses."""

import shlex
import warnings

import numpy as np
import pytest
import typer
from scipy import ndimage

import phantoms
import recon
from recon._core import Notes
from recon._options import Reading, ScanRequest
from recon.cli._app import app
from recon.cli._wording import Wording
from recon.io.scans import Instrument
from recon.prepare import (
    ScanParameters,
    capped_rays,
    hardening_from_sums,
    linearised,
    paganin,
    saturated_rays,
    unwrapped,
)
from recon.scan import _open
from recon.scan._run import full_command
from recon.scan.plan import CorrectionCounts
from recon.scan.plan._sinogram import RayFlag

from helpers import ellipse_integrals

SIZE, ANGLES = 48, np.arange(60) * 3.0
# value, half-axes and centre, in half-widths of the image
BODY, DISC = [(1, 0.7, 0.5, 0.05, -0.05), (0.8, 0.12, 0.2, -0.3, 0.1)], [(1, 0.7, 0.7, 0, 0)]


def paths(ellipses=BODY):
    return ellipse_integrals(ellipses, ANGLES, SIZE)


def truth():
    x = (np.arange(4 * SIZE) + 0.5) / (2 * SIZE) - 1
    fine = sum(
        value * (np.hypot((x - right) / a, (-x[:, None] - up) / b) <= 1)
        for value, a, b, right, up in BODY
    )
    return fine.reshape(SIZE, 4, SIZE, 4).mean(axis=(1, 3)) / SIZE


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def noisy(values, level=0.01):
    return values + np.random.default_rng(0).normal(0, level, values.shape)


def exposed(beam, ellipses=BODY):
    rng = np.random.default_rng(0)
    views = rng.poisson(beam * np.exp(-2 * paths(ellipses)))
    flats = rng.poisson(beam, (8, SIZE))
    return {"data": views.clip(0, 4095).astype("u2"), "flats": flats.clip(0, 4095).astype("u2")}


def hardened(lengths):
    beam = sum(share * np.exp(-mu * lengths) for share, mu in [(0.5, 6), (0.3, 2.5), (0.2, 1.2)])
    return -np.log(np.random.default_rng(0).poisson(1e5 * beam) / 1e5)


@pytest.fixture
def source(tmp_path):
    def opened(arrays, **options):
        np.savez(tmp_path / "scan.npz", angles=ANGLES, **arrays)
        reading = Reading(tmp_path / "scan.npz", center=(SIZE - 1) / 2, **options)
        with warnings.catch_warnings(action="ignore"):
            return _open.opened(reading, Notes())

    return opened


def first_slice(plan):
    """(its sinogram as it is read, the warnings and notes about it)."""
    [sinogram], counts = plan.reader.read(0, 1), CorrectionCounts()
    counts.add(sinogram)
    return sinogram, " ".join(counts.warnings()), " ".join(counts.notes("Left out"))


def from_sums(data):
    scan = ScanParameters(ANGLES, (SIZE - 1) / 2, Instrument())
    return hardening_from_sums(data, np.isfinite(data), scan)


def test_the_sums_give_the_curve_that_straightens_hardened_data():
    data = hardened(paths())
    straight = linearised(data, from_sums(data))
    before, after = (error(p * paths().sum() / p.sum(), paths()) for p in (data, straight))
    assert after < 0.015
    assert before > 0.05


def test_sums_that_show_no_hardening_give_no_curve():
    flicker = np.random.default_rng(1).normal(0, 0.01, (len(ANGLES), 1))
    wide = hardened(paths([(1, 1.6, 1.1, 0, 0)]))
    for data in paths(), noisy(paths()), paths() + flicker, hardened(paths(DISC)), wide:
        assert from_sums(data) is None


def test_the_phase_filter_divides_each_wave():
    rows, rays = np.indices((6, 20)) + 0.5
    ky, kx = 2 * np.pi / 6, 3 * np.pi / 20
    wave = (np.cos(ky * rows) * np.cos(kx * rays))[None]
    assert np.allclose(paganin(1 + wave, 8), 1 + wave / (1 + 8 * (kx**2 + ky**2)))
    assert np.allclose(paganin(wave[:, 0], 8), wave[:, 0] / (1 + 8 * kx**2))


@pytest.mark.parametrize("kind", ["intensity", "absorption"])
def test_fringes_are_undone_across_rows_whichever_rows_are_read(source, kind):
    height = np.exp(-(((np.arange(24) - 12) / 3) ** 2))[:, None]
    lines = ndimage.gaussian_filter1d(0.3 * height * paths()[:, None], 1.5)
    ky, kx = np.ix_(*(2 * np.pi * np.fft.fftfreq(n) for n in lines.shape[1:]))
    views = np.fft.ifft2(np.fft.fft2(np.exp(-lines)) * (1 + 4 * (kx**2 + ky**2))).real
    arrays = {"data": -np.log(views)}
    if kind == "intensity":
        arrays = {"data": views, "flats": np.ones((1, 24, SIZE))}
    together = source(arrays, data=kind, phase_filter=4, slices="10:14:2").reader.read(0, 2)
    alone = first_slice(source(arrays, data=kind, phase_filter=4, slices=12))[0]
    assert np.array_equal(alone.data, together[1].data)
    assert error(alone.data, lines[:, 12]) < 0.01
    assert error(-np.log(views[:, 12]), lines[:, 12]) > 0.5


def test_the_phase_filter_refuses_line_integrals_in_other_units(source):
    with pytest.raises(ValueError, match="`phase_filter` needs"):
        source({"data": 500 * paths()}, phase_filter=4)


@pytest.mark.parametrize(("scale", "lowest"), [(12, -np.pi), (12, 0), (-12, -np.pi), (18, 0)])
def test_wrapped_phase_is_unwrapped(source, scale, lowest):
    wrapped = (noisy(scale * paths()) - lowest) % (2 * np.pi) + lowest
    sinogram, warned, notes = first_slice(source({"data": wrapped}))
    assert error(sinogram.data, abs(scale) * paths()) < 0.01
    assert "unwrapped" in notes
    assert not warned


def test_phase_that_is_too_steep_to_unwrap_is_named(source):
    wrapped = np.angle(np.exp(1j * noisy(90 * paths())))
    assert "wrapped phase" in first_slice(source({"data": wrapped}))[1]


def test_real_edges_are_not_unwrapped():
    pin = paths([(1, 0.03, 0.03, 0.4, 0)])
    for data in pin, paths():
        assert unwrapped(6.2 * data / data.max()) is None


@pytest.mark.parametrize("ellipses", [BODY, DISC])
def test_saturation_is_named_and_the_air_is_kept(source, ellipses):
    sinogram, warned, _ = first_slice(source(exposed(6000, ellipses)))
    assert "saturated" in warned
    assert sinogram.usable.all()
    assert not first_slice(source(exposed(3500, ellipses)))[1]


def test_a_stuck_pixel_is_neither_saturated_nor_capped(source):
    counts, lines = exposed(3000), noisy(paths())
    counts["data"][:, 15] = counts["flats"][:, 15] = 4095
    lines[:, 15] = 3
    for arrays in counts, {"data": lines}:
        sinogram, warned, _ = first_slice(source(arrays))
        assert (sinogram.marks[:, 15] == RayFlag.STUCK).all()
        assert not warned


def test_capped_rays_are_named_and_the_image_is_better_without_them(source):
    data = np.minimum(noisy(paths()), 0.8 * paths().max())
    sinogram, warned, _ = first_slice(source({"data": data}))
    assert "capped" in warned
    assert np.array_equal(sinogram.marks == RayFlag.CLIPPED, data == data.max())
    geometry = recon.ParallelBeam(SIZE, ANGLES, rays=SIZE)
    kept, left_out = (
        error(recon.reconstruct(geometry, data, weights=weights, oversample=1).x, truth())
        for weights in (None, sinogram.usable.astype(float))
    )
    assert left_out < 0.8 * kept


@pytest.mark.parametrize("x", [0, 0.3])
def test_metal_that_is_capped_in_every_view_is_named_and_kept(source, x):
    data = np.minimum(noisy(paths([*BODY, (60, 0.1, 0.1, x, 0)])), 3)
    sinogram, warned, _ = first_slice(source({"data": data}))
    assert "capped" in warned
    assert sinogram.usable[data == 3].all()


def test_sound_data_are_not_clipped():
    rng = np.random.default_rng(0)
    textured = recon.ParallelBeam(64, ANGLES[::2]).project(phantoms.shepp_logan(64))
    for lines in paths(), paths(DISC), textured / textured.max():
        exact = np.exp(-lines)
        cut = np.minimum(rng.poisson(1e4 * exact) / 1e4, 1)
        few = rng.poisson(10 * exact**3)
        scaled = [np.round(top * each) for top in (255, 4095, 65535) for each in (exact, cut)]
        for counts in exact, cut, few, *scaled:
            assert not saturated_rays(counts.astype(float), None).any()
        for data in lines, np.round(255 * lines), -np.log(np.maximum(few, 1) / 10):
            assert not capped_rays(data).any()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--hardening 1.npz", True),
        ("1.npz --hardening", True),
        ("--hardening auto 1.npz", True),
        ("--hardening 0.3 1.npz", (0.3,)),
        ("--hardening -0.3,1e-2 1.npz", (-0.3, 0.01)),
        ("--no-hardening 1.npz", False),
    ],
)
def test_the_hardening_flag_never_takes_the_file(words, expected):
    command = typer.main.get_command(app).commands["reconstruct"]
    with command.make_context("reconstruct", words.split()) as context:
        given = context.params
    assert str(given["file"]) == "1.npz"
    assert Reading("", hardening=given["hardening"]).coefficients == expected


def test_the_command_spells_the_keywords(source):
    wording = Wording(typer.main.get_command(app).commands["reconstruct"].params)
    said = wording("`hardening=True` `hardening=(0.3, 0.1)` `phase_filter=8`")
    assert said == "--hardening --hardening 0.3,0.1 --phase-filter 8"
    request = ScanRequest("scan.npz", hardening=(0.3, 0.1), phase_filter=8)
    words = shlex.split(full_command(request, source({"data": paths()}).settings))
    assert {"--hardening=0.3,0.1", "--phase-filter=8"} <= set(words)


@pytest.mark.parametrize(
    ("name", "value"),
    [("hardening", v) for v in ("much", (), "nan")] + [("phase_filter", v) for v in (-1, True)],
)
def test_bad_corrections_are_refused(name, value):
    with pytest.raises(ValueError, match=f"`{name}`"):
        Reading("", **{name: value})
