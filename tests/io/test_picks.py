"""Headers, damaged rows and SeisImager's files of picks."""

from pathlib import Path

import numpy as np
import pytest

from recon.io.picks import read_picks

S, G = (each.ravel() for each in np.meshgrid(np.arange(0, 24, 4), np.arange(24), indexing="ij"))
SX, GX = 2.0 * S - 1, 2.0 * G
# 3 m of soil at 150 m/s on rock at 4000 m/s, in ms.
TIMES = np.minimum(abs(SX - GX) / 0.15, abs(SX - GX) / 4 + 39.97).round(3)
TABLE, HEAD = np.c_[SX, 0 * S, GX, 0 * S, TIMES], "sx,sz,rx,rz,t"


def rows(table, between=","):
    return [between.join(f"{v:g}" for v in row) for row in table]


def vs():
    lines = ["1996 0 3.000000", "0 6 2.000000"]
    for shot in np.unique(SX):
        lines += [f"{shot} 24 0.0", *rows(np.c_[GX, TIMES, 0 * S + 1][shot == SX], " ")]
    return [*lines, "0 0 ", " 0 ", " 0 0 "]


def read(tmp_path, lines, name="a.csv"):
    (tmp_path / name).write_text("\n".join(lines) + "\n")
    return read_picks(tmp_path / name)


def table_of(picks):
    return np.c_[picks.sources, picks.receivers, picks.times]


@pytest.mark.parametrize("header", [HEAD, ""])
def test_slow_soil_is_read(tmp_path, header):
    picks = read(tmp_path, [header, *rows(TABLE)])
    assert np.array_equal(table_of(picks), TABLE) and bool(picks.notes) != bool(header)


def test_a_header_is_believed_over_errors_that_exceed_the_times(tmp_path):
    picks = read(tmp_path, [HEAD + ",err", *rows(np.c_[TABLE, 0 * S + 100])])
    assert np.array_equal(table_of(picks), TABLE) and np.all(picks.errors == 100)


@pytest.mark.parametrize(
    "header, columns",
    [
        ("shot,geophone,t", [S, G, TIMES]),
        ("", [S, G, TIMES]),
        ("line,Shot No,spread,Receiver No,time", [0 * S + 1, S, 0 * S + 1, G, TIMES]),
        ("s,g,offset,t,err", [S, G, abs(SX - GX), TIMES, 0 * S + 0.5]),
    ],
)
def test_station_numbers_are_no_coordinates(tmp_path, header, columns):
    with pytest.raises(ValueError, match=r"station numbers.*coordinates"):
        read(tmp_path, [header, *rows(np.column_stack(columns))])


@pytest.mark.parametrize("header", [[HEAD], []])
@pytest.mark.parametrize("at", [0, 50, 143])
@pytest.mark.parametrize(
    "row",
    ["1,0", "7", "1,0,4,0", "1,0,4,0,late", "l,O,4,O,x", "x1,0,4,0,2", "1;0;4;0;2", "1 0 4 0 2"],
)
def test_a_damaged_row_is_named(tmp_path, header, at, row):
    lines = rows(TABLE)
    lines[at] = row
    try:
        said = " ".join(read(tmp_path, header + lines).notes)
    except ValueError as refusal:
        said = str(refusal)
    assert f"line {len(header) + at + 1} " in said


def test_a_footer_is_named_and_a_title_is_not(tmp_path):
    picks = read(tmp_path, ["Line 7", HEAD, *rows(TABLE), "# a remark", "no,pick,for,this,one"])
    assert len(picks.times) == 144 and len(picks.notes) == 1 and "line 148 " in picks.notes[0]


@pytest.mark.parametrize("name", ["a.vs", "a.txt"])
def test_seisimager(run, name):
    picks = read(Path(), vs(), name)
    assert np.array_equal(table_of(picks), TABLE) and picks.time_unit == "ms" and not picks.notes
    assert run.json(f"info {name}")["picks"] == 144


def test_seisimagers_flags_and_closing_rows_are_named(tmp_path):
    lines = [*vs()[:-3], "0 0", "2", "0 101.5", "46 103"]
    lines[4] = "2 20 0"
    picks = read(tmp_path, lines, "a.vs")
    assert np.flatnonzero(np.isnan(picks.times)).tolist() == [1]
    assert "flag 0" in picks.notes[0] and "line 154" in picks.notes[1]


@pytest.mark.parametrize(
    "at, row, cause",
    [
        (1, "0 5 2", "line 128 "),
        (1, "0 7 2", "line 153 "),
        (9, "12 late 1", "line 10 "),
        (9, "", "line 29 "),
        (slice(60, None), [], "truncated"),
    ],
)
def test_a_damaged_seisimager_file_is_refused(tmp_path, at, row, cause):
    lines = vs()
    lines[at] = row
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, lines, "a.vs")


def test_info_knows_picks_that_number_their_stations(run):
    lines = [f"{s},{r},{3.1 + abs(7 * s - r)}" for s in range(1, 4) for r in range(1, 25)]
    Path("p.csv").write_text("\n".join(["Shot,Geophone,Time (ms)", *lines]))
    assert "coordinates are missing; recon traveltime" in run("info p.csv").output


@pytest.mark.parametrize("names", ["d (m),FB (ms)", "d,t", "length,P time", None])
def test_a_column_of_distances_is_not_the_time(tmp_path, names):
    table = np.c_[TABLE[:, :4], abs(SX - GX), TIMES]
    picks = read(tmp_path, [f"sx,sz,rx,rz,{names}" if names else "", *rows(table)])
    assert np.array_equal(table_of(picks), TABLE)


def test_times_that_equal_the_distances_stay_times(tmp_path):
    table = np.c_[TABLE[:, :4], abs(SX - GX)]
    assert np.array_equal(table_of(read(tmp_path, rows(table))), table)


@pytest.mark.parametrize(
    ("length", "time"), [(" (ft.)", " (ms.)"), (" [ft bgs]", " (in ms)"), ("_feet", "_msec")]
)
def test_units_as_people_write_them(tmp_path, length, time):
    header = ",".join(name + length for name in ("sx", "sz", "rx", "rz")) + f",time{time},error %"
    picks = read(tmp_path, [header, *rows(np.c_[TABLE, 0 * S + 2])])
    assert (picks.length_unit, picks.time_unit, picks.notes) == ("ft", "ms", ())
    assert picks.errors == pytest.approx(0.02 * TIMES)


def test_an_unknown_unit_and_an_unread_depth_are_named(tmp_path):
    lines = ["sx,sz,rx,rz,t (ticks),well depth", *rows(np.c_[TABLE, 0 * S + 2])]
    unit, depth = read(tmp_path, lines).notes
    assert "ticks" in unit and "not converted" in unit and "well depth is ignored" in depth


@pytest.mark.parametrize("name", ["shot_hole_depth", "charge depth", "SOU_DEPTH"])
def test_the_depth_of_a_charge_is_taken_off_its_elevation(tmp_path, name):
    lines = [f"sx,s_elev,rx,r_elev,t,{name}", *rows(np.c_[TABLE, 0 * S + 2])]
    assert np.all(read(tmp_path, lines).sources[:, 1] == -2)


@pytest.mark.parametrize("unit", ["10^-3 s", "0.1 ms", "micro seconds"])
def test_a_unit_is_not_parted_from_its_factor(tmp_path, unit):
    assert read(tmp_path, [f"{HEAD} ({unit})", *rows(TABLE)]).time_unit == unit


def test_the_unit_tells_times_from_distances(tmp_path):
    table = np.c_[TIMES, TABLE[:, :4], abs(SX - GX)]
    picks = read(tmp_path, ["FB (ms),sx,sz,rx,rz,d (m)", *rows(table)])
    assert np.array_equal(table_of(picks), TABLE)
    with pytest.raises(ValueError, match="holds times"):
        read(tmp_path, ["sx,sz,rx,rz,d (m)", *rows(table[:, 1:])])
