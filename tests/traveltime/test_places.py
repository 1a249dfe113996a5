"""A section lies in the survey's own surface."""

import numpy as np
import pytest

from recon.traveltime import Picks, arrange, invert, read_picks

SHOTS, GEOPHONES = (
    each.ravel() for each in np.meshgrid(np.arange(7) * 12 - 1.5, np.arange(24) * 3.0)
)
MAP = np.array([512_300, 5_401_200, 100])
ANGLES = np.arange(12) * np.pi / 6
RINGS = {
    "round": 0.3 + 0.3 * np.c_[np.cos(ANGLES), np.sin(ANGLES)],
    "buttressed": (1 + 0.2 * np.cos(3 * ANGLES))[:, None] * np.c_[np.cos(ANGLES), np.sin(ANGLES)],
    "pillar": np.array(
        [(x, y) for x in range(1, 8) for y in (0, 3)] + [(x, y) for x in (0, 8) for y in (1, 2)]
    ),
}


def first_arrivals(offsets):
    """5 m of soil at 500 m/s on rock at 2500 m/s."""
    return np.minimum(offsets / 500, offsets / 2500 + 10 * np.sqrt(500.0**-2 - 2500.0**-2))


def line(place, **stated):
    sources, receivers = place(SHOTS), place(GEOPHONES)
    times = first_arrivals(np.linalg.norm(sources - receivers, axis=1))
    return Picks(sources, receivers, times, **stated)


def uniform(sources, receivers):
    i, j = np.indices((len(sources), len(receivers))).reshape(2, -1)
    times = np.linalg.norm(sources[i] - receivers[j], axis=1) / 2000
    return Picks(sources[i], receivers[j], times, 0.01 * times)


def filed(tmp_path, header, picks):
    table = np.c_[picks.sources, picks.receivers, picks.times]
    np.savetxt(tmp_path / "a.csv", table, "%.12g", ",", header=header, comments="")
    return arrange(read_picks(tmp_path / "a.csv"), None, None)


def velocities(survey):
    return np.linalg.norm(survey.sources - survey.receivers, axis=1) / survey.times


@pytest.mark.parametrize("origin", [MAP, [0, 0, 100], [0, 0, 0]])
@pytest.mark.parametrize("azimuth", [0, 20, 70, 90, 135])
def test_a_level_line_on_a_map(origin, azimuth):
    way = [np.sin(np.deg2rad(azimuth)), np.cos(np.deg2rad(azimuth)), 0]
    survey = arrange(line(lambda u: (origin + np.outer(u, way)).round(2)), None, None)
    assert survey.is_line and survey.vertical == "elevation"
    assert np.all(survey.ground.points[:, 1] == origin[2])
    assert np.ptp(survey.sources[:, 0]) == pytest.approx(72, abs=0.02)


def test_a_northing_is_no_height(tmp_path):
    picks = line(lambda u: np.outer(u, [0.8, 0.6]))
    survey = filed(tmp_path, "s_east,s_north,r_east,r_north,t", picks)
    assert survey.is_line and not survey.ground.points[:, 1].any()


def test_relief_in_y_with_a_z_of_zero_is_kept():
    survey = arrange(line(lambda u: np.c_[u, 50 + np.sin(u / 9), 0 * u]), None, None)
    assert np.allclose(survey.receivers[:, 1], 50 + np.sin(GEOPHONES / 9))


@pytest.mark.parametrize("degrees", [30, -38, 45])
@pytest.mark.parametrize("shape", ["even", "rough", "valley", "terrace"])
def test_a_steep_line_is_a_surface_line(degrees, shape):
    cos, sin = np.cos(np.deg2rad(degrees)), np.sin(np.deg2rad(degrees))
    rise = {
        "even": lambda u: u,
        "rough": lambda u: u + np.sin(u),
        "valley": lambda u: abs(u - 20),
        "terrace": lambda u: np.minimum(u, 50),
    }[shape]
    survey = arrange(line(lambda u: np.c_[cos * u, 300 + sin * rise(u)]), None, None)
    assert survey.is_line and survey.vertical == "elevation"


@pytest.mark.parametrize("apart", [5, 12, 30])
def test_slanting_boreholes_are_no_line(apart):
    hole = np.outer(np.arange(11.0), [1, 1])
    assert not arrange(uniform(hole, hole + np.array([apart, 0])), None, None).is_line


@pytest.mark.parametrize("slope", [0, 0.02])
@pytest.mark.parametrize("degrees", [10, 25, 60, 90, "curve"])
def test_a_crooked_line_is_unrolled(degrees, slope):
    def place(u):
        if degrees == "curve":
            return MAP + np.c_[50 * np.sin(u / 50), 50 * np.cos(u / 50), slope * u]
        beyond, turn = np.maximum(u - 36, 0), np.deg2rad(degrees)
        return MAP + np.c_[u - beyond + beyond * np.cos(turn), beyond * np.sin(turn), slope * u]

    picks = line(place)
    survey = arrange(picks, 3e-4, None)
    assert survey.is_line and survey.plane.label.startswith("distance along the line from (5122")
    assert np.allclose(survey.plane.origin, place(SHOTS[:1])[0, :2], rtol=0, atol=0.3)
    assert np.allclose(survey.receivers[:, 0], GEOPHONES + 1.5, atol=0.3)
    misfit = survey.times / first_arrivals(abs(SHOTS - GEOPHONES)) - 1
    assert np.sqrt(np.mean(misfit**2)) < 0.01
    assert np.allclose(survey.errors / survey.times, 3e-4 / picks.times)


def test_scatter_to_the_side_adds_no_length():
    picks = line(lambda u: MAP + np.c_[u, 0.8 * np.sin(7 * u), 0.01 * u])
    assert np.ptp(arrange(picks, None, None).sources[:, 0]) == pytest.approx(72, abs=0.3)


def test_a_ray_across_the_line_is_dropped_and_counted():
    spread = np.outer(np.arange(24.0), [3, 0, 0.01])
    survey = arrange(uniform(spread[::4] + np.array([0, 1, 0]), spread), None, None)
    assert survey.dropped == 6 and np.allclose(velocities(survey), 2000)


@pytest.mark.parametrize("drifts", [(0, 2), (1.5, -1.5), (6, 6)])
def test_boreholes_that_drift(drifts):
    z = np.arange(1.0, 21)
    holes = [
        np.c_[0 * z + x, d * (z / 20) ** 2, -z] + MAP for x, d in zip((0, 6), drifts, strict=True)
    ]
    survey = arrange(uniform(*holes), None, None)
    assert np.allclose(velocities(survey), 2000) and np.allclose(survey.errors, survey.times / 100)
    apart = np.linalg.norm(holes[0] - holes[1], axis=1)
    assert np.allclose((survey.receivers - survey.sources)[::21, 0], apart, rtol=0.05)
    assert survey.ground is None and not survey.is_plan


@pytest.mark.parametrize("height", [0.5, 20])
def test_scattered_stations_are_refused(height):
    ends = np.random.default_rng(0).random((2, 12, 3)) * [20, 20, height]
    with pytest.raises(ValueError, match="one vertical plane"):
        arrange(uniform(*ends), None, None)


@pytest.mark.parametrize("name", RINGS)
def test_a_ring_is_a_plan_unless_it_has_a_vertical(tmp_path, name):
    ring = RINGS[name]
    surveyed = np.c_[ring, 1.3 + 0.015 * np.sin(np.arange(len(ring)))]
    for header, points in (("sx,sy,rx,ry,t", ring), ("sx,sy,sz,rx,ry,rz,t", surveyed)):
        survey = filed(tmp_path, header, uniform(points, points))
        assert survey.is_plan and survey.ground is None and survey.vertical == "elevation"
        assert np.allclose(survey.receivers[:3], ring[1:4])
        assert np.allclose(velocities(survey), 2000)
    for header in ("sx,sz,rx,rz,t", "sx,s_depth,rx,r_depth,t"):
        assert not filed(tmp_path, header, uniform(ring, ring)).is_plan


@pytest.mark.parametrize("top", [[], [(x, 0) for x in range(1, 5)]])
def test_boreholes_with_y_down_are_no_ring(tmp_path, top):
    left, right = ([(x, z) for z in range(1, 11)] for x in (0, 5))
    survey = filed(tmp_path, "sx,sy,rx,ry,t", uniform(np.array(left), np.array(right + top)))
    assert not survey.is_plan and survey.vertical == "depth"


def test_a_plan_says_so():
    ring = np.c_[RINGS["round"], np.ones(12)]
    section = invert(uniform(ring, ring), size=8, rays="straight", strength=0.01, seed=0)
    assert section.settings["plan"] and np.allclose(section.velocity, 2000, rtol=0.01)
