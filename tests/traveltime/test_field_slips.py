"""Slips of the trigger and of the spreadsheet, on a line with exact times."""

from pathlib import Path

import numpy as np
import pytest

from recon.traveltime import Picks, arrange, invert, read_picks
from recon.traveltime.fit._intercepts import vote_by_intercepts
from recon.traveltime.fit._start import best_profile
from recon.traveltime.fit._terms import Terms

SX, RX = np.repeat(np.arange(5) * 18 - 1.5, 24), np.tile(np.arange(24) * 3.0, 5)
SOIL, ROCK, DEPTH = 0.5, 2.2, 6.0  # m/ms, m/ms and m
OFFSETS = np.abs(SX - RX)
TIMES = np.minimum(OFFSETS / SOIL, OFFSETS / ROCK + 2 * DEPTH * np.sqrt(SOIL**-2 - ROCK**-2))
TIMES = TIMES + np.random.default_rng(0).normal(0, 0.2, len(SX))


def hill(x):
    return 312 + 2.5 * np.sin(x / 22)


def level_line(times, **units):
    return Picks(np.c_[SX, 0 * SX], np.c_[RX, 0 * RX], times, **units)


def written(path, header, *columns):
    rows = (
        ",".join("" if np.isnan(v) else f"{v:.6g}" for v in row)
        for row in zip(*columns, strict=True)
    )
    Path(path).write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(("delays", "given"), [(6.0 * (SX == 34.5), "auto"), (10 + 0 * SX, True)])
def test_a_triggers_delay_is_not_taken_for_slow_ground(delays, given):
    section = invert(level_line(TIMES + delays), delays=given, size=48, seed=0)
    soil, rock = section.layers()
    assert [soil.velocity, rock.velocity] == pytest.approx([SOIL, ROCK], rel=0.04)
    assert rock.top == pytest.approx(DEPTH, rel=0.08)
    fitted = section.predict(section.sources, section.receivers) - section.geometry().project(
        1 / section.velocity
    )
    assert fitted == pytest.approx(delays, abs=0.6)


def test_a_velocity_that_no_wave_has_is_named():
    with pytest.warns(match="neither sound nor radar"):
        invert(level_line(TIMES, time_unit="s", length_unit="m"), size=16, strength=1, delays=False)


@pytest.mark.parametrize("name", ["RL", "Höhe"])
def test_elevations_are_found_under_any_heading(tmp_path, name):
    header = f"Shot X (m),Shot {name} (m),Geophone X (m),Geophone {name} (m),Time (ms),Quality"
    quality = np.random.default_rng(0).random(len(SX))
    picks = read_picks(
        written(tmp_path / "p.csv", header, SX, hill(SX), RX, hill(RX), TIMES, quality)
    )
    assert picks.sources[:, 1] == pytest.approx(hill(SX), abs=1e-3)
    assert picks.receivers[:, 1] == pytest.approx(hill(RX), abs=1e-3)
    places, numbers = np.unique([SX, RX], return_inverse=True)
    listed = written(
        tmp_path / "s.csv", f"Nr,x [m],{name} [m]", np.arange(len(places)) + 1, places, hill(places)
    )
    written(tmp_path / "n.csv", "Shot,Geophone,Time (ms)", *numbers.reshape(2, -1) + 1, TIMES)
    assert read_picks(tmp_path / "n.csv", stations=listed).receivers == pytest.approx(
        picks.receivers
    )


def test_other_columns_leave_a_line_level(tmp_path):
    others = SX / 7, OFFSETS, np.random.default_rng(0).random(len(SX))
    picks = read_picks(written(tmp_path / "p.csv", "sx,rx,t,a,b,c", SX, RX, TIMES, *others))
    assert not picks.sources[:, 1].any() and not picks.receivers[:, 1].any()


@pytest.mark.parametrize("header", ["sx,Tiefe S,rx,Tiefe E,t,other", "sx,sz,rx,rz,Tp,Ts"])
def test_boreholes_with_unknown_headings_and_a_second_time(tmp_path, header):
    sz, rz = np.repeat(np.arange(8.0), 8), np.tile(np.arange(8.0), 8)
    times = np.hypot(6, sz - rz) / 2
    picks = read_picks(
        written(tmp_path / "p.csv", header, 0 * sz, sz, 6 + 0 * rz, rz, times, 1.9 * times)
    )
    assert picks.errors is None and picks.times == pytest.approx(times, rel=1e-5)
    assert np.array_equal(picks.sources[:, 1], sz) and np.array_equal(picks.receivers[:, 1], rz)
    with pytest.raises(ValueError, match="no x"):
        read_picks(written(tmp_path / "p.csv", "Source depth,Receiver depth,Time", sz, rz, times))


def test_a_header_with_no_time_is_not_searched_for_depths(tmp_path):
    depths = np.repeat([1, 4], 2), np.tile([1, 4], 2)
    columns = np.zeros(4), depths[0], np.full(4, 5), depths[1], np.hypot(5, np.subtract(*depths))
    picks = read_picks(written(tmp_path / "p.csv", "sx,u,rx,v,w", *columns))
    assert picks.times == pytest.approx(columns[-1], rel=1e-5)


def test_merged_cells_are_filled_down(tmp_path):
    first = np.where(RX == 0, SX, np.nan)
    assert np.array_equal(
        read_picks(written(tmp_path / "p.csv", "sx,rx,t", first, RX, TIMES)).sources[:, 0], SX
    )


def test_a_z_of_0_is_missing_only_if_the_times_say_so():
    sources, receivers = np.c_[SX, 0 * SX], np.c_[RX, hill(RX)]
    survey = arrange(Picks(sources, receivers, TIMES), None, None)
    assert survey.sources[:, 1] == pytest.approx(hill(SX), abs=0.2)
    to_a_tunnel = np.linalg.norm(sources - receivers, axis=1) / 3
    assert not arrange(Picks(sources, receivers, to_a_tunnel), None, None).sources[:, 1].any()


def test_one_late_shot_does_not_turn_a_thin_cover_into_a_delay():
    times = OFFSETS / ROCK + 2 * np.sqrt(SOIL**-2 - ROCK**-2) + 5 * (SX == 34.5)
    times = np.minimum(times, OFFSETS / SOIL + 5 * (SX == 34.5))
    survey = arrange(level_line(times + np.random.default_rng(0).normal(0, 0.1, 120)), None, None)
    without = best_profile(survey, survey.ground, survey.times)[1]
    vote = vote_by_intercepts(survey, [Terms(a, b) for a in (0, 1) for b in (0, 1)], without)
    assert vote.delays == pytest.approx(5 * (SX == 34.5), abs=0.5)


@pytest.mark.parametrize("name", ["Gain (dB)", "Accuracy (m)", "Remarks"])
def test_a_station_lists_other_column_is_no_z(tmp_path, name):
    places, numbers = np.unique([SX, RX], return_inverse=True)
    other = {"G": 20 + places / 4, "A": 0.02 + places / 1e4, "R": places * np.nan}[name[0]]
    listed = written(
        tmp_path / "s.csv", f"Nr,x (m),{name}", np.arange(len(places)) + 1, places, other
    )
    written(tmp_path / "n.csv", "Shot,Geophone,Time (ms)", *numbers.reshape(2, -1) + 1, TIMES)
    assert not read_picks(tmp_path / "n.csv", stations=listed).receivers[:, 1].any()


def test_one_shots_depth_is_not_given_to_the_others(tmp_path):
    columns = SX, hill(SX), np.where(SX < 0, 2, np.nan), RX, hill(RX), TIMES
    header = "sx,Shot elevation,Shot depth,rx,Geophone elevation,t"
    picks = read_picks(written(tmp_path / "p.csv", header, *columns))
    assert picks.sources[:, 1] == pytest.approx(hill(SX) - 2 * (SX < 0), abs=1e-3)
