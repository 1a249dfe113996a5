"""Picks, sinograms and systems as people hand them over."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import recon
from recon.io import read_scan
from recon.io.picks import in_units, read_picks
from recon.io.systems import read_system

PLACES = np.array([(x, -z) for x in (0.0, 10.0) for z in range(2, 18, 2)])
S, G = (each.ravel() for each in np.mgrid[0:8, 8:16])
TIMES = np.round(
    np.linalg.norm(PLACES[S] - PLACES[G], axis=1)
    / 2
    * np.random.default_rng(0).normal(1, 0.01, 64),
    3,
)
FIVE, COUNT, ERRORS = np.c_[PLACES[S], PLACES[G], TIMES], np.arange(64) + 1, np.full(64, 0.1)
SEVEN, HEAD = np.insert(FIVE, [1, 3], 0, axis=1), "sx,sz,rx,rz,t\n"


def text(table, between=",", end=""):
    return "".join(between.join(f"{v:g}" for v in row) + end + "\n" for row in table)


TABLES = {
    "nine": text(np.c_[SEVEN, ERRORS, COUNT], " "),
    "nine, traces by shot": text(np.c_[SEVEN, ERRORS, G], " "),
    "numbers first": text(np.c_[S + 1, G + 1, FIVE]),
    "a trace and no error": text(np.c_[FIVE, COUNT / 1]),
    "sums": HEAD + text(FIVE) + text([FIVE.sum(axis=0)]),
    "means and sums": HEAD + text(FIVE) + text([FIVE.mean(axis=0), FIVE.sum(axis=0)]),
    "units": HEAD + text(FIVE, end=" ms"),
    "mixed units": text(FIVE[:9], " ", " ms") + text(FIVE[9:] * [1, 1, 1, 1, 1000], " ", "us"),
    "eas": "Survey\n5 64 1 1\nSource X\nSource Z\nReceiver X\nReceiver Z\nTravel time\n"
    + text(FIVE, " "),
}


@pytest.mark.parametrize("kind", TABLES)
def test_no_pick_is_added_or_lost(tmp_path, kind):
    (tmp_path / "p.txt").write_text(TABLES[kind])
    picks = read_picks(tmp_path / "p.txt")
    assert np.allclose(
        np.c_[picks.sources[:, [0, -1]], picks.receivers[:, [0, -1]], picks.times], FIVE
    )
    assert np.all(picks.errors == 0.1) if "nine" in kind else picks.errors is None
    assert picks.time_unit == "ms" * ("units" in kind)


@pytest.mark.parametrize(
    "sensors, places, tokens, times, errors",
    [
        ("z x", PLACES[:, ::-1], "t std", TIMES, 0.02 * TIMES),
        ("x/mm y", PLACES * [1000, 1], "t/ms err", 1000 * TIMES, 0.02 * TIMES),
        ("x z", PLACES, "t err/%", TIMES, np.full(64, 2)),
        ("x z", PLACES, "t error/ms", TIMES, 20 * TIMES),
    ],
)
def test_pygimlis_tokens(run, sensors, places, tokens, times, errors):
    rows = text(np.c_[S + 1, G + 1, times, errors], " ")
    Path("p.dat").write_text(f"16\n# {sensors}\n{text(places, ' ')}64\n#s g {tokens}\n{rows}0\n")
    picks = in_units(read_picks("p.dat"), "s", "m")
    assert np.allclose(np.c_[picks.sources, picks.receivers, picks.times], FIVE)
    assert np.allclose(picks.errors, 0.02 * TIMES) and picks.vertical == "elevation"
    assert run.json("info p.dat")["picks"] == 64


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#WERT!", "NaN"])
@pytest.mark.parametrize("row", [0, 7, -1])
@pytest.mark.parametrize("count", [1, 20])
def test_an_error_cell_costs_no_view(tmp_path, cell, row, count):
    cells = np.random.default_rng(0).random((15, 20)).round(4).astype(str)
    cells[row, :count] = cell
    np.savetxt(tmp_path / "s.csv", cells, "%s", ",")
    data = read_scan(tmp_path / "s.csv").data[:, 0]
    assert np.array_equal(np.isnan(data), cells == cell)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["a.mtx", "a.mtx.gz"])
def test_fortran_numbers_in_matrix_market(tmp_path, monkeypatch, name, large):
    monkeypatch.setattr(recon.io.systems._market, "_LARGEST_CHECKED", 60 if large else 10**6)
    pack = gzip.compress if name.endswith("gz") else bytes
    raw = b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 +1.5D+02\n2 2 -2.5d-1\n"
    (tmp_path / name).write_bytes(pack(raw))
    assert np.array_equal(read_system(tmp_path / name).matrix.toarray(), np.diag([150, -0.25]))
    (tmp_path / name).write_bytes(pack(raw.replace(b"D", b"")))
    with pytest.raises(ValueError, match="numbers"):
        read_system(tmp_path / name)


def test_capital_b_is_not_the_right_hand_side(tmp_path):
    savemat(
        tmp_path / "s.mat",
        {"a": np.ones((2, 2)), "A": np.eye(3), "B": np.ones(3), "b": np.arange(3)},
    )
    system = read_system(tmp_path / "s.mat")
    assert np.array_equal(system.matrix, np.eye(3)) and system.b.tolist() == [0, 1, 2]
