"""A header is believed, station numbers take their own file, and thousands marks are read."""

import numpy as np
import pytest

from recon.io.formats import read_table
from recon.traveltime import read_picks

X = 1000 + 2.5 * np.arange(12) ** 1.1
Z = 50 + np.sin(X / 7)
S, G = (each.ravel() for each in np.mgrid[0:12:4, 0:12])
T = 0.004 + abs(X[S] - X[G]) / 1500


@pytest.fixture
def filed(tmp_path):
    def write(name, header, *columns):
        np.savetxt(tmp_path / name, np.transpose(columns), "%.12g", ",", header=header, comments="")
        return tmp_path / name

    return write


def assert_line(picks, z=Z):
    np.testing.assert_allclose(picks.sources, np.c_[X, z][S])
    np.testing.assert_allclose(picks.receivers, np.c_[X, z][G])
    np.testing.assert_allclose(picks.times, T)


def test_a_level_line_ignores_what_its_header_does_not_name(filed):
    assert_line(read_picks(filed("a.csv", "sx,rx,t", X[S], X[G], T)), 0 * Z)
    assert_line(read_picks(filed("a.csv", "", X[S], X[G], T), ["sx", "rx", "t"]), 0 * Z)
    picks = read_picks(filed("a.csv", "sx,shot,rx,line,t", X[S], S, X[G], G % 3, T))
    assert_line(picks, 0 * Z)
    assert "ignored: shot, line" in picks.notes[0]


@pytest.mark.parametrize("header", ["", "shot,geophone,t,t_low,t_high"])
def test_numbers_with_bounds_on_the_time_need_their_stations(filed, header):
    picks = filed("a.csv", header, S + 1, G + 1, T, T - 0.0005, T + 0.0005)
    with pytest.raises(ValueError, match=r"station numbers.*`stations`"):
        read_picks(picks)
    assert_line(read_picks(picks, stations=filed("s.csv", "", X, Z)))


@pytest.mark.parametrize(
    "header, columns, first",
    [
        ("", (X, Z), 1),
        ("", (X, Z), 0),
        ("", (np.arange(101, 113)[::-1], X[::-1], Z[::-1]), 101),
        ("elevation (m),station,x (m)", (Z, np.arange(5, 17), X), 5),
    ],
)
def test_lists_of_stations(filed, header, columns, first):
    picks = filed("a.csv", "time,receiver,shot", T, G + first, S + first)
    assert_line(read_picks(picks, stations=filed("s.csv", header, *columns)))


def test_shots_and_receivers_may_be_listed_apart(filed):
    picks = filed("a.txt", "", T, S // 4 + 1, G + 1)
    files = filed("s.csv", "x,z", X[::4], Z[::4]), filed("g.csv", "x,z", X, Z)
    assert_line(read_picks(picks, ["t", "s", "r"], stations=files))
    with pytest.raises(ValueError, match=r"station 4, which .*s.csv does not list"):
        read_picks(picks, ["t", "s", "r"], stations=files[0])


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n"1,102.5","2,000"\n985,"1,250,000.25"',
        "a;b\n1.102,5;2.000\n985;1.250.000,25",
        "a;b\n1 102,5;2000\n985;1 250 000,25",
        "a\tb\n1'102.5\t2'000\n985\t1'250'000.25",
        "a\tb\n1102.5\t2,000\n985\t1250000.25",
    ],
)
def test_thousands_marks(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_table(tmp_path / "a.csv").values.tolist() == [[1102.5, 2000], [985, 1250000.25]]


@pytest.mark.parametrize("text", ["a;b\n1,102;2,5\n3;4", "a;b\n1.102;2.5\n3;4"])
def test_three_decimals_are_no_thousands(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_table(tmp_path / "a.csv").values.tolist() == [[1.102, 2.5], [3, 4]]


@pytest.mark.parametrize("row", ["{0},{1},view {0},checked", "a.tif,fine,{1},x"])
def test_columns_of_words_do_not_hide_a_table(tmp_path, row):
    header = "index,angle,file,remark" if row[0] == "{" else "file,remark,angle,by"
    lines = [header, *(row.format(k, 22.5 * k) for k in range(8))]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    table = read_table(tmp_path / "a.csv")
    assert table.values[:, table.names.index("angle")].tolist() == [22.5 * k for k in range(8)]


def test_a_station_without_a_coordinate_is_named(filed):
    stations = filed("s.csv", "x,z", X, np.where(np.arange(12) == 2, np.nan, Z))
    with pytest.raises(ValueError, match=r"line 4 of .* lacks a coordinate"):
        read_picks(filed("a.csv", "", S + 1, G + 1, T), stations=stations)


def test_a_shot_s_depth_is_taken_off_its_elevation(filed):
    number, picks = np.arange(1, 13), filed("a.csv", "shot,geophone,t", S + 1, G + 1, T)
    geophones = filed("g.csv", "station,Chainage (m),Elevation (m)", number, X, Z)
    shots = filed("s.csv", "shot,x,elevation,depth", number, X, Z + 2, 0 * Z + 2)
    assert_line(read_picks(picks, stations=[shots, geophones]))
    header = "sx,s_elevation,s_depth,rx,r_elevation,t"
    assert_line(read_picks(filed("b.csv", header, X[S], Z[S] + 2, 0 * T + 2, X[G], Z[G], T)))
    with pytest.raises(ValueError, match="has depths and the other has elevations"):
        read_picks(picks, stations=[filed("s.csv", "x,depth", X, 0 * Z + 2), geophones])
    with pytest.raises(ValueError, match="different coordinates"):
        read_picks(picks, stations=[filed("s.csv", "shot,x", number, X), geophones])
