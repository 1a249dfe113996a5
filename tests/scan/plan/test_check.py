"""What is said of an image that does not explain its data, and what is fitted instead."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.image import imsave
from PIL import Image
from scipy import sparse
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import recon
from recon.io import read_image, read_scan
from recon.prepare import stripe_offsets
from recon.scan import solve_file
from recon.scan._support import outlined_disc
from recon.verdict import LIMIT, judged

SIDE = 48
DISCS = [(0, 0, 18, 1.0), (7, -5, 5, 1.0), (-8, 4, 4, -0.8), (2, 10, 3, 1.5)]


def chords(angles, discs=DISCS, center=(SIDE - 1) / 2, source=None):
    """Exact line integrals of discs (x, y, radius, value), as means over the bins."""
    turn = np.radians(angles)[:, None]
    places = (np.arange(4 * SIDE) - 1.5) / 4 - center
    if source:
        fan = np.arctan(places / source)
        turn, places = turn + fan, source * np.sin(fan)
    total = 0
    for x, y, radius, value in discs:
        offsets = places - x * np.cos(turn) - y * np.sin(turn)
        total = total + 2 * value * np.sqrt(np.maximum(radius**2 - offsets**2, 0))
    return total.reshape(len(angles), SIDE, 4).mean(axis=2) / SIDE


def noisy(data, size=0.003):
    return data + np.random.default_rng(0).normal(0, size, data.shape)


def from_file(tmp_path, arrays, **keywords):
    np.savez(tmp_path / "scan.npz", **arrays)
    with warnings.catch_warnings(action="ignore"):
        return recon.reconstruct_file(tmp_path / "scan.npz", **keywords)


def gap(image, other):
    return np.linalg.norm(image - other) / np.linalg.norm(other)


ANGLES = np.arange(60) * 3.0
CLEAN = chords(ANGLES)


@pytest.mark.parametrize("blur", [0.1, 1.5])
def test_noise_alone_is_sound_however_it_is_blurred_or_grows(blur):
    noise = gaussian_filter1d(noisy(0 * CLEAN, 0.05), blur) * np.exp(CLEAN)
    assert judged(CLEAN + noise, CLEAN, np.ones(CLEAN.shape)).excess < LIMIT


def test_a_smooth_misfit_as_small_as_the_noise_is_found_in_its_views():
    data = noisy(CLEAN, 0.02)
    data[20:26] += 0.05
    verdict = judged(data, CLEAN, np.ones(CLEAN.shape), ANGLES)
    assert verdict.excess > LIMIT and verdict.complaint(LIMIT).endswith("views 20 to 25")


def test_the_library_warns_of_a_transposed_sinogram_only():
    angles = np.arange(SIDE) * 180 / SIDE
    scan, data = recon.ParallelBeam(SIDE, angles, rays=SIDE), noisy(chords(angles))
    with warnings.catch_warnings(action="error"):
        recon.reconstruct(scan, data, seed=0)
    with pytest.warns(UserWarning, match="unexplained"):
        recon.reconstruct(scan, data.T, seed=0)


def test_a_fault_with_no_model_is_given_no_cause(tmp_path):
    data = noisy(CLEAN * (1 + 0.2 * np.cos(np.radians(4 * ANGLES)))[:, None])
    [said] = from_file(tmp_path, {"data": data, "angles": ANGLES}, oversample=1).warnings
    assert "unexplained" in said and "try" not in said


@pytest.mark.parametrize("span", [190, 205])
def test_an_unlisted_span_is_fitted(tmp_path, span):
    angles = np.arange(72) * span / 72
    found = from_file(tmp_path, {"data": noisy(chords(angles))}, method="fbp")
    assert found.settings["geometry"]["angles"] == pytest.approx(angles, abs=2.5)


def test_a_round_slice_leaves_the_span_to_others(tmp_path):
    angles = np.arange(60) * 6.0
    slices = [chords(angles, DISCS if index == 2 else DISCS[:1]) for index in range(17)]
    found = from_file(tmp_path, {"data": noisy(np.stack(slices, axis=1))}, method="fbp")
    assert found.settings["geometry"]["angles"] == pytest.approx(angles)


def test_derivatives_are_named(tmp_path):
    arrays = {"data": noisy(np.gradient(CLEAN, axis=1), 3e-4), "angles": ANGLES}
    assert "derivatives" in from_file(tmp_path, arrays, method="fbp").warnings[-1]


def test_a_film_without_its_thickness_is_named(tmp_path):
    angles = np.arange(-60, 61, 3.0)
    beads = [(x, 0, 2, 4.0) for x in (-10, 1, 9)]
    data = noisy(chords(angles, beads) + 0.3 / np.cos(np.radians(angles))[:, None])
    found = from_file(tmp_path, {"data": data, "angles": angles}, method="fbp", data="absorption")
    assert "thickness" in found.warnings[-1]


def test_each_view_takes_its_own_flat_if_the_beam_moves(tmp_path):
    beam = 2e4 * (1 + 0.15 * np.sin(np.arange(SIDE) / 2 + 0.1 * np.arange(60)[:, None]))
    arrays = {"data": beam * np.exp(-CLEAN), "flats": beam, "angles": ANGLES}
    given = {"method": "fbp", "center": (SIDE - 1) / 2}
    wanted = from_file(tmp_path, {"data": CLEAN, "angles": ANGLES}, **given).x
    assert gap(from_file(tmp_path, arrays, **given).x, wanted) < 0.01


def test_on_an_offset_detector_a_wall_stays_and_a_stripe_goes():
    tube = [(0, 0, 8, 1.0), (0, 0, 25, 1.0), (0, 0, 24, -1.0)]
    data = noisy(chords(np.arange(60) * 6.0, tube, center=10.5), 0.001)
    data[:, 42] += 0.1
    offsets = stripe_offsets(data, 10.5, forced=False)
    assert offsets[42] == pytest.approx(0.1, abs=0.01) and np.abs(offsets[32:38]).max() < 0.01


def test_a_support_is_read_from_a_file_and_must_fit(tmp_path):
    inside = np.hypot(*np.meshgrid(*[np.arange(SIDE) - (SIDE - 1) / 2] * 2)) < 19.5
    np.save(tmp_path / "mask.npy", inside.astype("u1"))
    arrays = {"data": noisy(CLEAN[:25], 0.02), "angles": ANGLES[:25]}
    given = {"center": (SIDE - 1) / 2, "size": SIDE, "output": tmp_path / "out.npz"}
    image = from_file(tmp_path, arrays, support=tmp_path / "mask.npy", **given).x
    assert not image[~inside].any() and image.sum() == pytest.approx(CLEAN[0].sum(), rel=0.05)
    with pytest.raises(ValueError, match="has shape"):
        from_file(tmp_path, arrays, support=inside[1:], **given)


@pytest.mark.parametrize("colours", ["viridis", "hot", "jet"])
def test_a_colour_map_is_undone(tmp_path, colours):
    imsave(tmp_path / "sinogram.png", CLEAN, cmap=colours)
    assert gap(read_image(tmp_path / "sinogram.png"), CLEAN / CLEAN.max()) < 0.02


@pytest.mark.parametrize("name", ["I{}.png", "p{}.bmp", "p{}.jpg"])
def test_a_folder_of_pictures_is_one_series(tmp_path, name):
    for view in range(12):
        Image.fromarray(np.full((8, 8), 20 * view, "u1")).save(tmp_path / name.format(view + 1))
    assert read_scan(tmp_path).data[:, 0, 0] == pytest.approx(20 * np.arange(12), abs=1)


def test_rays_through_metal_are_named(tmp_path):
    angles = np.arange(120) * 3.0
    metal = chords(angles, [(-6, -6, 1.3, 60.0), (9, 3, 1.3, 60.0)])
    passed = np.exp(-chords(angles)) * (0.6 * np.exp(-2 * metal) + 0.4 * np.exp(-0.5 * metal))
    counts = np.random.default_rng(0).poisson(1e4 * passed)
    arrays = {"data": counts, "flats": np.full((2, SIDE), 1e4), "angles": angles}
    assert re.search("dense|harden", " ".join(from_file(tmp_path, arrays, oversample=1).warnings))


@pytest.mark.parametrize("span", [40, 180])
def test_a_disc_is_the_circle_that_the_shadow_outlines(tmp_path, span):
    angles, discs = np.arange(0, span, 2.0), [(4, -3, 15, 1.0), (6, 2, 4, -1.0)]
    scan = recon.ParallelBeam(SIDE, angles, rays=SIDE)
    grid = np.arange(SIDE) - (SIDE - 1) / 2
    distances = np.hypot(grid - 4, -grid[:, None] + 3)
    disc = outlined_disc(scan, noisy(chords(angles, discs)))
    assert disc[distances < 14.5].all()
    assert not disc[distances > 17].any()
    arrays = {"data": noisy(chords(angles, discs)), "angles": angles}
    image = from_file(tmp_path, arrays, support="disc", oversample=1, center=23.5).x
    assert not image[distances > 17].any()
    assert image[distances < 14].mean() > 0.8 / SIDE


def test_a_disc_needs_air_on_both_sides():
    scan = recon.ParallelBeam(SIDE, np.arange(0, 180, 6), rays=SIDE)
    with pytest.raises(ValueError, match="needs air on both sides"):
        outlined_disc(scan, chords(scan.angles, [(0, 0, 30, 1.0)]))


@pytest.mark.parametrize("span", [180, 360])
def test_a_steady_drift_is_fitted(tmp_path, span):
    angles, times = np.arange(90) * span / 90, np.linspace(-0.5, 0.5, 90)[:, None]
    moving = [(x + 3 * times, y - 4 * times, *rest) for x, y, *rest in DISCS]
    axis = {"center": 23.5} if span < 360 else {}
    steady, found, left = (
        from_file(tmp_path, {"data": noisy(chords(angles, discs)), "angles": angles}, **own)
        for discs, own in ((DISCS, {}), (moving, axis), (moving, {"align": False}))
    )
    assert float(re.search(r"drifted by (\S+)", " ".join(found.notes))[1]) == pytest.approx(5, 0.2)
    assert not found.warnings
    assert recon.metrics.relative_error(steady.x, found.x) < 0.06
    assert left.warnings


def test_a_stack_on_its_side_is_named_though_it_creeps(tmp_path):
    angles, rng = np.arange(0, 180, 3.0), np.random.default_rng(0)
    along = np.arange(40) + np.linspace(0, 4, 60)[:, None, None]
    radius = np.maximum(12 - 0.2 * along, 0)
    across = np.arange(40)[:, None] - 20 - 3 * np.cos(np.radians(angles))[:, None, None]
    frames = (1 + 0.3 * np.cos(along)) * np.sqrt(np.maximum(radius**2 - across**2, 0))
    arrays = {"data": frames + rng.normal(0, 0.02, frames.shape), "angles": angles}
    result = from_file(tmp_path, arrays, method="fbp", data="absorption")
    assert "solved with `axes='views,rays,slices'`" in result.warnings[0]


def _swollen(angles):
    factors = np.linspace(0.85, 1.15, len(angles))[:, None]
    return chords(angles, [(x, y, radius * factors, value) for x, y, radius, value in DISCS])


@pytest.mark.parametrize("kind", ["matrix", "counts", "stack", "cone"])
def test_every_kind_of_system_is_checked(kind):
    scan = recon.ParallelBeam(SIDE, np.arange(0, 180, 3), rays=SIDE)

    def solve(lines, is_sound):
        if kind == "matrix":
            return recon.reconstruct(scan.matrix(), noisy(lines).ravel(), shape=(SIDE, SIDE))
        if kind == "counts":
            counts = np.random.default_rng(0).poisson(5000 * np.exp(-lines))
            return recon.reconstruct(scan, counts, likelihood="transmission", flat=5000)
        if kind == "stack":
            return recon.reconstruct(scan, noisy(np.stack([lines] * 2, axis=1)))
        given = {"source_distance": 80, "detector_distance": 160, "detector_shape": (24, 32)}
        cone = recon.ConeBeam(24, np.arange(0, 360, 9), spacing=2, **given)
        data = cone.project(gaussian_filter(np.pad(np.ones((10,) * 3), 7), 1))
        gains = 1 if is_sound else np.linspace(0.7, 1.3, 40)[:, None, None]
        return recon.reconstruct(cone, noisy(data * gains, 0.03))

    with warnings.catch_warnings(action="error"):
        solve(chords(scan.angles), True)
    with pytest.warns(UserWarning, match="unexplained"):
        solve(_swollen(scan.angles), False)


def test_the_command_checks_a_system_with_a_shape(run, tmp_path):
    scan = recon.ParallelBeam(SIDE, np.arange(0, 180, 3), rays=SIDE)
    sparse.save_npz(tmp_path / "a.npz", scan.matrix())
    np.save(tmp_path / "b.npy", noisy(_swollen(scan.angles)).ravel())
    files = tmp_path / "a.npz", tmp_path / "b.npy", tmp_path / "x.npy"
    with pytest.warns(UserWarning, match="unexplained.*belongs to this matrix"):
        solve_file(*files, shape=f"{SIDE},{SIDE}")
    line = f"solve {files[0]} {files[1]} --shape {SIDE},{SIDE} -o {files[2]}"
    printed = run(f"{line} --quiet").stderr
    [warning] = run.json(line)["warnings"]
    assert "belongs to this matrix" in warning
    assert f"Warning: {warning}" in printed


@pytest.mark.parametrize(("each", "moves"), [(1, True), (8, True), (8, False)])
def test_flats_before_and_after_are_interpolated_if_the_views_agree(tmp_path, each, moves):
    angles, rng = np.arange(0, 180, 2.0), np.random.default_rng(0)
    times = np.linspace(0, 1, 90)[:, None]

    def beam(time):
        return 5e4 * (1 + 0.2 * (time - 0.5) * np.sin(np.arange(SIDE) / 2))

    light = beam(times if moves else 0.5) * np.exp(-chords(angles))
    flats = rng.poisson(beam(np.repeat([0, 1], each)[:, None]))
    arrays = {"data": rng.poisson(light), "flats": flats, "angles": angles}
    found = from_file(tmp_path, arrays, oversample=1)
    clean = from_file(tmp_path, {"data": noisy(chords(angles)), "angles": angles}, oversample=1)
    assert recon.metrics.relative_error(clean.x, found.x) < 0.05
    assert not found.warnings
    assert "zinger" not in " ".join(found.notes)


def _hardened(lines):
    return (np.sqrt(1 + 3 * lines) - 1) / 1.5


def _with_bad_views(lines):
    return np.where(np.isin(np.arange(len(lines)), [7, 30])[:, None], 2 * lines[:, ::-1], lines)


@pytest.mark.parametrize(
    ("fault", "option", "said"),
    [
        (np.transpose, {"axes": "views,rays"}, "solved with `axes="),
        (_hardened, {"hardening": "none"}, "solved with `hardening"),
        (_with_bad_views, {"fix_outliers": False}, "contradict views 7, 30"),
    ],
)
def test_a_remedy_that_explains_the_data_is_applied_unless_it_is_given(
    tmp_path, fault, option, said
):
    angles, discs = (
        np.arange(SIDE) * 180 / SIDE,
        [(-9, 3, 9, 2.0), (9, -2, 10, 2.0), (0, 14, 4, 2.0)],
    )
    lines = chords(angles, discs)
    clean, found, kept = (
        from_file(tmp_path, {"data": noisy(data, 0.001), "angles": angles}, oversample=1, **own)
        for data, own in ((lines, {}), (fault(lines), {}), (fault(lines), option))
    )
    assert recon.metrics.relative_error(clean.x, found.x) < 0.06
    assert recon.metrics.relative_error(clean.x, kept.x) > 0.08
    assert said in " ".join(found.warnings + found.notes) and len(found.warnings) <= 1
    assert sum(note.startswith("Scan:") for note in found.notes) == 1


def test_flats_after_the_scan_may_be_listed_first(tmp_path):
    angles, times = np.arange(0, 180, 2.0), np.linspace(0, 1, 90)[:, None]
    beams = 5e4 * (1 + 0.2 * (times - 0.5) * np.sin(np.arange(SIDE) / 2))
    arrays = {"data": beams * np.exp(-chords(angles)), "angles": angles}
    one = from_file(tmp_path, arrays | {"flats": beams[[0, -1]]}, method="fbp")
    named = {"flats_after": beams[[-1]], "flats_before": beams[[0]]}
    for given in ({}, {"flats": "flats_before,flats_after"}):
        other = from_file(tmp_path, arrays | named, method="fbp", **given)
        assert recon.metrics.relative_error(one.x, other.x) < 1e-4
        assert "interpolated in time" in " ".join(other.notes)


def test_a_disc_holds_a_faint_shell():
    scan = recon.ParallelBeam(SIDE, np.arange(0, 180, 4), rays=SIDE)
    disc = outlined_disc(
        scan, noisy(chords(scan.angles, [(0, 0, 20, 0.03), (0, 0, 8, 2.0)]), 0.001)
    )
    assert 18**2 < disc.sum() / np.pi < 22**2


def test_dropped_frames_are_given_their_gap(tmp_path):
    true = np.delete(np.arange(90) * 2.0, slice(40, 46))
    clean, found = (
        from_file(tmp_path, {"data": noisy(chords(true)), "angles": angles}, oversample=1)
        for angles in (true, np.arange(84) * 180 / 84)
    )
    assert recon.metrics.relative_error(clean.x, found.x) < 0.03
    assert "about 6; so it is solved with" in found.warnings[0]


TURN = np.arange(90) * 4.0
FAN = {"source_distance": 80, "detector_distance": 80, "spacing": 1}
QUICK = {"oversample": 1}
SET = {"strength": 0.01}  # it skips the search, on which no correction depends


def test_a_fan_that_is_not_stated_is_solved_as_one(tmp_path):
    arrays = {"data": noisy(chords(TURN, source=80)), "angles": TURN}
    found, told = (from_file(tmp_path, arrays, **given) for given in ({}, FAN))
    [said] = found.warnings
    assert "solved with `source_distance=" in said and gap(found.x, told.x) < 0.03
    assert gap(from_file(tmp_path, arrays, beam="parallel").x, told.x) > 0.06


@pytest.mark.parametrize("angles", [-TURN, TURN[:60]])
def test_hardening_is_undone_in_a_fan(tmp_path, angles):
    rods = [(x, x / 3, 5, 2.5) for x in (-11, 0, 11)]
    lines = chords(angles, rods, source=80)
    hardened = -np.log(0.5 * np.exp(-3 * lines) + 0.5 * np.exp(-0.7 * lines))
    sound, found, kept = (
        from_file(tmp_path, {"data": noisy(data), "angles": abs(angles)}, **FAN, **SET, **given)
        for data, given in ((lines, {}), (hardened, {}), (hardened, {"hardening": False}))
    )
    assert not sound.warnings and "solved with `hardening=True`" in found.warnings[0]
    errors = [gap(each.x / each.x.sum(), sound.x / sound.x.sum()) for each in (found, kept)]
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize(
    ("true", "listed", "remedy"),
    [
        (np.degrees(np.arange(25) * 0.25), np.arange(25) * 0.25, 'angle_unit="radians"'),
        (TURN, TURN / 2, 'angles="0:360"'),
        (90 - ANGLES, 90 - 2 * ANGLES, 'angles="90:-90"'),
        (ANGLES, np.random.default_rng(0).permutation(ANGLES), "a sorted list"),
    ],
)
def test_a_files_angles_give_way_only_to_ones_that_explain_the_data(tmp_path, true, listed, remedy):
    data = noisy(chords(true))
    told = from_file(tmp_path, {"data": data}, angles=true, angle_unit="degrees", **SET)
    filed = {"data": data, "angles_deg": listed}
    found = from_file(tmp_path, filed, **SET)
    assert remedy in found.warnings[0].partition("so it is solved with")[2]
    assert gap(found.x, told.x) < 0.01
    insisted = from_file(tmp_path, {"data": data}, angles=listed, angle_unit="degrees", **SET)
    assert remedy in insisted.warnings[0].partition("; try")[2] and gap(insisted.x, told.x) > 0.1


def test_slices_past_the_end_are_noted(tmp_path):
    arrays = {"data": np.stack([CLEAN] * 3, axis=1), "angles": ANGLES}
    found = from_file(tmp_path, arrays, slices="1:9", method="fbp")
    assert len(found.x) == 2 and "only the slices 0:3" in found.notes[0]


def test_views_in_a_random_order_do_not_pass_for_noise():
    scan = recon.ParallelBeam(SIDE, ANGLES, rays=SIDE)
    with pytest.warns(match="unexplained"):
        recon.reconstruct(scan, np.random.default_rng(0).permutation(noisy(CLEAN)), seed=0, **QUICK)


@pytest.mark.parametrize("blur", [0.1, 1.5])
@pytest.mark.parametrize("rays", [24, 48])
def test_the_alike_views_of_a_disc_show_only_noise(blur, rays):
    disc = chords(TURN, DISCS[:1])[:, :: SIDE // rays]
    noise = gaussian_filter1d(noisy(0 * disc, 0.05), blur) * np.exp(disc)
    assert judged(disc + noise, disc, np.ones(disc.shape)).excess < LIMIT


def test_a_preview_prints_the_options_that_the_data_called_for(tmp_path):
    arrays = {"data": noisy(chords(TURN, source=80)), "angles": TURN}
    assert (
        "--source-distance=" in from_file(tmp_path, arrays, preview=True, method="fbp").work.command
    )


def test_a_turn_that_is_stored_twice_still_shows_its_noise():
    data, twice = np.tile(noisy(CLEAN, 0.05), (2, 1)), np.tile(CLEAN, (2, 1))
    assert judged(data, twice, np.ones(twice.shape)).excess < LIMIT


def test_no_order_of_the_axes_wins_by_leaving_out_most_views(tmp_path):
    y, x = np.mgrid[1:-1:96j, -1:1:96j]
    body = ((0.94 * x + 0.34 * y - 0.05) / 0.75) ** 2 + ((0.94 * y - 0.34 * x) / 0.45) ** 2 < 1
    lengths = {"source_distance": 130, "detector_distance": 130, "rays": 96}
    data = recon.FanBeam(96, np.arange(0, 360, 3), **lengths).project(body / 50)
    given = {"angles": "0:360", "beam": "parallel", "method": "fbp"}
    found = from_file(tmp_path, {"data": noisy(data, 0.007)}, **given)
    assert found.shape == (96, 96) and "nothing that was tried" in found.warnings[0]


def _counted(lines, beam=2e4):
    return np.random.default_rng(0).poisson(beam * np.exp(-lines))


@pytest.mark.parametrize(("count", "bad"), [(10, 0), (10, 4), (10, 9), (3, 1)])
def test_a_flat_that_shows_the_sample_is_left_out(tmp_path, count, bad):
    scan, flats = {"data": _counted(CLEAN), "angles": ANGLES}, _counted(0 * CLEAN[:count])
    sound = from_file(tmp_path, scan | {"flats": flats}, method="fbp")
    flats[bad] = scan["data"][0]
    found = from_file(tmp_path, scan | {"flats": flats}, method="fbp")
    assert gap(found.x, sound.x) < 0.05 and not found.warnings


def test_an_uneven_beam_without_flats_is_not_called_phase_contrast(tmp_path):
    beam = 2e4 * (1 - 0.2 * np.linspace(-1, 1, SIDE) ** 2)
    scan = {"data": _counted(chords(ANGLES, [(2, 1, 12, 1.0)]), beam), "angles": ANGLES}
    [said] = from_file(tmp_path, scan, method="fbp").warnings
    assert "`flats`" in said and "phase" not in said


def test_a_gap_in_the_middle_rows_does_not_decide_the_kind_of_data(tmp_path):
    stack = _counted(np.stack([CLEAN] * 7, axis=1)).astype("u2")
    sound = from_file(tmp_path, {"data": stack, "angles": ANGLES}, method="fbp")
    stack[:, 3:5] = 0
    found = from_file(tmp_path, {"data": stack, "angles": ANGLES}, method="fbp")
    assert gap(found.x[0], sound.x[0]) < 0.05


def test_one_flat_after_the_scan_is_kept(tmp_path):
    change = -0.2 - 0.1 * np.sin(np.arange(SIDE) / 3)
    beams = 2e4 * (1 + np.linspace(0, 1, 60)[:, None] * change)
    flats = _counted(0 * CLEAN[:11], beams[[0] * 10 + [-1]])
    scan = {"data": _counted(CLEAN, beams), "flats": flats, "angles": ANGLES}
    sound = from_file(tmp_path, {"data": CLEAN, "angles": ANGLES}, method="fbp")
    assert gap(from_file(tmp_path, scan, method="fbp").x, sound.x) < 0.1


def test_a_sinogram_on_white_is_not_transposed(tmp_path):
    levels = np.round(255 * CLEAN / CLEAN.max()).astype("u1")
    sound, found = (
        from_file(tmp_path, {"data": data, "angles": ANGLES}, method="fbp")
        for data in (levels, 255 - levels)
    )
    assert gap(found.x, sound.x) < 0.05


@pytest.mark.parametrize("cmap", ["viridis", "jet"])
def test_a_picture_of_few_levels_in_a_colour_map(tmp_path, cmap):
    imsave(tmp_path / "a.png", levels := np.arange(20).reshape(4, 5) % 5 / 4, cmap=cmap)
    assert read_image(tmp_path / "a.png") == pytest.approx(levels, abs=0.01)


@pytest.mark.parametrize(("row", "views"), [(0, 59), (20, 60)])
def test_a_row_of_empty_cells_between_views_is_a_view(tmp_path, row, views):
    lines = [",".join(f"{value:.5f}" for value in view) for view in CLEAN]
    lines[row] = "," * (SIDE - 1)
    (tmp_path / "s.csv").write_text("\n".join(lines))
    data = read_scan(tmp_path / "s.csv").data[:, 0]
    assert data.shape == (views, SIDE) and data[-30:] == pytest.approx(CLEAN[-30:], abs=1e-5)
