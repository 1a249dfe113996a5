"""The ground and the layers as surfaces of their own, against closed forms for level rock."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from recon._engine import shortest_paths
from recon.traveltime import Picks, Section, arrange, invert

from helpers import close, figures_saved_blank

SHOTS, GEOPHONES = (each.ravel() for each in np.mgrid[-2:80:16, 0:80:4].astype(float))
SOIL, ROCK, LEVEL = 700, 3000, 94


def hill(x):
    return 100 + 12 * (1 - ((x - 38) / 40) ** 2)


def flat(x):
    return 100 + 0 * x


def noisy(times, size=3e-4):
    return times + np.random.default_rng(0).normal(0, size, len(times))


def on_level_rock(ground=flat, burials=(0, 0), x=(SHOTS, GEOPHONES)):
    sources, receivers = (np.c_[at, ground(at) - d] for at, d in zip(x, burials, strict=True))
    legs = sources[:, 1] + receivers[:, 1] - 2 * LEVEL
    head = abs(x[0] - x[1]) / ROCK + legs * np.sqrt(SOIL**-2 - ROCK**-2)
    direct = np.linalg.norm(sources - receivers, axis=1) / SOIL
    return Picks(sources, receivers, noisy(np.minimum(direct, head)))


def quietly(picks, **options):
    with warnings.catch_warnings(action="error"):
        return invert(picks, seed=0, size=options.pop("size", 48), **options)


@pytest.mark.parametrize(
    "ground, burials, given",
    [(hill, (0, 0), False), (flat, (3, 0), False), (flat, (0, 3), False), (hill, (4, 2), True)],
)
def test_level_rock_is_found_under_any_ground(ground, burials, given):
    x = np.linspace(-10, 90, 51)
    options = {"ground": np.c_[x, ground(x)]} if given else {}
    section = quietly(on_level_rock(ground, burials), **options)
    soil, rock = section.layers()
    assert (soil.velocity, rock.velocity) == pytest.approx((SOIL, ROCK), rel=0.06)
    np.testing.assert_allclose(rock.top, ground(rock.x) - LEVEL, rtol=0.07)
    assert not soil.top.any()
    along, top = np.transpose(section.settings["ground"])
    np.testing.assert_allclose(top, ground(along), atol=0.1)


def test_exchanging_sources_and_receivers_changes_nothing(tmp_path):
    picks = on_level_rock(hill, (0, 2))
    one = quietly(picks)
    other = quietly(replace(picks, sources=picks.receivers, receivers=picks.sources))
    close(other.velocity, one.velocity, 1e-6)
    one.save(tmp_path / "a.npz")
    close(Section.load(tmp_path / "a.npz").layers()[1].top, other.layers()[1].top, 1e-9)


@pytest.mark.parametrize("sign, vertical", [(1, "depth"), (-1, "elevation")])
@pytest.mark.parametrize("exchanged", [False, True])
def test_the_top_of_a_lake_is_level(sign, vertical, exchanged):
    bed = sign * (7 + np.sin(GEOPHONES / 9))
    ends = np.c_[SHOTS, 0 * SHOTS], np.c_[GEOPHONES, bed]
    survey = arrange(Picks(*ends[:: 1 - 2 * exchanged], np.ones(len(bed))), None, None)
    assert survey.is_line and survey.vertical == vertical
    assert not survey.ground.points[:, 1].any()


def test_a_valley_between_two_shots_is_not_bridged():
    def valley(x):
        return 100 - 6 * np.exp(-(((x - 38) / 5) ** 2))

    ground = arrange(on_level_rock(valley), None, None).ground
    np.testing.assert_allclose(ground.level(GEOPHONES), valley(GEOPHONES))


@pytest.mark.parametrize("law", ["linear", "cube root"])
def test_ground_that_stiffens_smoothly_has_no_layers(law):
    offsets = abs(SHOTS - GEOPHONES)
    times = np.arcsinh(offsets * 0.05) / 25 if law == "linear" else 0.003 * offsets ** (2 / 3)
    picks = Picks(np.c_[SHOTS, 0 * SHOTS], np.c_[GEOPHONES, 0 * SHOTS], noisy(times))
    assert quietly(picks).layers() == []


def test_one_shot_shows_no_dip():
    with pytest.warns(UserWarning, match="not reversed"):
        section = invert(on_level_rock(x=(0 * GEOPHONES[:20] - 2, GEOPHONES[:20])), seed=0)
    np.testing.assert_allclose(section.layers()[1].top, 6, rtol=0.07)
    assert not np.ptp(section.layers()[1].top.round(9))


def test_delays_and_velocities_stay_possible():
    """Far shots whose picks are 15 ms early, which no ground of these velocities explains."""
    shots = np.where(abs(SHOTS - 38) > 30, 38 + 2 * (SHOTS - 38), SHOTS)
    picks = on_level_rock(x=(shots, GEOPHONES))
    picks = replace(picks, times=picks.times - 0.015 * (shots != SHOTS))
    with warnings.catch_warnings(action="ignore"):
        section = invert(picks, seed=0, size=48, delays=True)
    delays = [
        section.settings["delay"],
        *(row[2] for row in section.settings.get("shot_delays", [])),
    ]
    assert min(delays) > -0.005
    assert section.velocity.max() < 2 * ROCK


def test_true_triggers_are_found_under_a_line():
    picks, delays = on_level_rock(), 0.002 * np.cos(SHOTS)
    section = quietly(replace(picks, times=picks.times + delays))
    found = np.array(section.settings["shot_delays"])[:, 2]
    np.testing.assert_allclose(found, delays[::20], atol=6e-4)
    np.testing.assert_allclose(section.layers()[1].top, 6, rtol=0.12)


def test_stated_units_cap_the_velocity():
    depths = (each.ravel() for each in np.mgrid[0.0:8, 0.0:8])
    ends = [np.c_[0 * z + x, z] for x, z in zip((0, 6), depths, strict=True)]
    times = np.linalg.norm(ends[0] - ends[1], axis=1) / 5000
    times[(ends[0][:, 1] < 2) & (ends[1][:, 1] < 2)] /= 4
    with warnings.catch_warnings(action="ignore"):
        picks = Picks(*ends, times, time_unit="s", length_unit="m")
        assert invert(picks, seed=0, rays="straight", prior="none").velocity.max() < 8500.01


def test_a_misfit_that_is_not_noise_is_named_without_errors():
    picks = on_level_rock()
    slipped = 0.006 * ((GEOPHONES > SHOTS + 30) & (SHOTS % 32 == 14))
    slipped -= 0.004 * ((GEOPHONES < SHOTS - 20) & (SHOTS % 32 == 30))
    with pytest.warns(UserWarning, match="unexplained.*most from"):
        invert(replace(picks, times=picks.times + slipped), seed=0)


def ring():
    angles = np.arange(12) * np.pi / 6
    places, (one, other) = np.c_[np.cos(angles), np.sin(angles)], np.nonzero(1 - np.eye(12))
    lengths = np.linalg.norm(places[one] - places[other], axis=1)
    return Picks(places[one], places[other], noisy(lengths / 1500, 5e-6), axes="xy"), lengths


def test_picks_that_confirm_each_other_are_kept():
    picks, _ = ring()
    picks.times[[0, 11, 50]] *= 1.7  # the first two are one pair of sensors
    with pytest.warns(UserWarning, match="2 picks agree with their reciprocal"):
        section = invert(picks, seed=0, size=12)
    assert section.settings["wild"] == [51]
    axes = section.plot().axes[0]
    assert len(axes.get_xticks()) >= 2


def test_a_ring_cannot_tell_wood_from_a_slow_rim():
    picks, lengths = ring()
    with pytest.warns(UserWarning, match="radial"):
        slower = 1 - 0.2 * np.arccos(lengths.clip(0, 2) / 2) ** 2
        invert(replace(picks, times=picks.times / slower), seed=0, size=12)


@pytest.mark.parametrize(
    "rows, message",
    [
        ([[0, 90], [80, 90]], "above `ground`"),
        ([[500, 100], [600, 101]], "runs from x = 500"),
        ([[0, 1, 2]], "rows of x and z"),
    ],
)
def test_a_ground_that_does_not_fit_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        invert(on_level_rock(), ground=rows, vertical="elevation")


def test_the_command_takes_a_ground_and_lists_the_layers(run):
    picks = on_level_rock(burials=(3, 2))
    table = np.c_[picks.sources, picks.receivers, picks.times]
    np.savetxt("p.csv", table, delimiter=",", header="sx,sz,rx,rz,t", comments="")
    Path("top.csv").write_text("elevation,x\n100,-5\n100,90\n")
    with figures_saved_blank():
        report = run.json("traveltime p.csv --ground top.csv --size 40 -o s.npz")
    layers = np.genfromtxt("s-layers.csv", delimiter=",", names=True)
    np.testing.assert_allclose(layers["ground"] - layers["depth_2"], LEVEL, atol=0.4)
    assert layers["velocity_2"][0] == pytest.approx(report["layers"][1]["velocity"])
    texts = Section.load("s.npz").plot(report=True).subfigs[1].texts
    assert "Layer 2: " in texts[0].get_text()


def test_shortest_paths_are_scipy_s():
    rng = np.random.default_rng(0)
    graph = sparse.csr_array(rng.random((200, 200)) * (rng.random((200, 200)) < 0.04))
    targets = rng.permutation(200)[:30]
    firsts, entries = shortest_paths(graph.indptr, graph.indices, graph.data, 3, targets)
    found = [graph.data[path].sum() for path in np.split(entries, firsts[1:-1])]
    close(found, np.nan_to_num(dijkstra(graph, indices=3)[targets], posinf=0), 1e-12)


def test_stations_without_a_z_stand_on_the_given_ground():
    picks = on_level_rock(hill)
    level = replace(picks, sources=picks.sources * [1, 0], receivers=picks.receivers * [1, 0])
    survey = arrange(level, None, None, np.unique(np.r_[picks.sources, picks.receivers], axis=0))
    close(survey.receivers, picks.receivers, 1e-12)
    close(survey.times, picks.times, 1e-12)
