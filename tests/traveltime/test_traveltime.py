from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import recon
from recon.traveltime import Picks, Section, invert, read_picks

from helpers import close, shared

DEPTHS = np.arange(1.0, 11)
SZ, RZ = np.repeat(DEPTHS, 10), np.tile(DEPTHS, 10)
LENGTHS = np.hypot(5, SZ - RZ)
# Velocity 1 above a depth of 4.5 and 2 below it.
UPPER = np.clip((4.5 - np.minimum(SZ, RZ)) / (abs(SZ - RZ) + 1e-12), 0, 1)
TIMES = np.round(LENGTHS * (0.5 + 0.5 * UPPER), 4)
TABLE = np.c_[0 * SZ, SZ, 0 * SZ + 5, RZ, TIMES, 0 * SZ + 0.02]
PICKS = Picks(TABLE[:, :2], TABLE[:, 2:4], TIMES, TABLE[:, 5])


def text(header="sx,sz,rx,rz,t,err", table=TABLE, separator=","):
    return "\n".join([header, *(separator.join(f"{v:.12g}" for v in row) for row in table)]) + "\n"


def sgt(first=1):
    stations = [f"{x} {-z}" for x in (0, 5) for z in DEPTHS]
    picks = [f"{s + first - 1:.0f} {r + first + 9:.0f} {t} 0.02" for s, r, t in TABLE[:, [1, 3, 4]]]
    return "\n".join(["20 # points", "#x y", *stations, "100 # data", "#s g t err", *picks, "0"])


FILES = {
    "clean.csv": text().encode(),
    "none.txt": text("", separator="  ").encode(),
    "words.tsv": text(
        "Source X\tSource Depth\tReceiver X\tReceiver Depth\tTravel Time\tSigma", separator="\t"
    ).encode(),
    "german.csv": text("Bohrung 7\n\nXS;ZS;XR;ZR;T;STD", separator=";")
    .replace(".", ",")
    .encode("utf-16"),
    "bom.csv": ("# by Zoë\n" + text()).replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "mixed.csv": text(
        "id,tt,rec_z,rec_x,src_z,src_x,error", np.c_[np.arange(100), TABLE[:, [4, 3, 2, 1, 0, 5]]]
    ).encode(),
    "remarks.csv": text("sx (m UTM),sz (m),rx (m UTM),rz (m),t (ms raw),err (ms)").encode(),
    "wrong.csv": text("sx,rx,sz,rz,err,t").encode(),
    "a.eas": text("title\n6\nsx\nsz\nrx\nrz\nt\nerr", separator=" ").encode(),
    "negative.txt": text("% sx sz rx rz t err", TABLE * [1, -1, 1, -1, 1, 1], " ").encode(),
    "a.sgt": sgt().encode(),
}


@pytest.fixture(scope="module")
def section():
    return invert(PICKS, seed=0)


def test_two_layers_come_out_with_the_surface_on_top(section):
    np.testing.assert_array_equal(section.extent, [0, 5, 1, 10])
    np.testing.assert_allclose(section.velocity[:5], 1, rtol=0.03)
    np.testing.assert_allclose(section.velocity[-9:], 2, rtol=0.03)
    assert section.coverage.sum() == pytest.approx(LENGTHS.sum()) and section.misfit < 1


def quick_velocity(picks):
    """With no choices to search for, where reading is under test."""
    fixed = {"rays": "straight", "strength": 0.01, "delays": False, "anisotropy": False}
    return invert(picks, seed=0, **fixed).velocity


@pytest.mark.parametrize("name", [*FILES, "a.mat", "table.npy"])
def test_every_layout_gives_the_same_section(tmp_path, name):
    savemat(
        tmp_path / "a.mat",
        {"S": TABLE[:, :2], "R": TABLE[:, 2:4], "d_obs": TIMES, "d_std": TABLE[:, 5]},
    )
    np.save(tmp_path / "table.npy", TABLE)
    if name in FILES:
        (tmp_path / name).write_bytes(FILES[name])
    picks = read_picks(tmp_path / name)
    assert any("contradicted" in note for note in picks.notes) == (name == "wrong.csv")
    close(quick_velocity(picks), quick_velocity(PICKS), 1e-9)


@pytest.mark.usefixtures("blank_figures")
def test_boreholes_on_a_map(run, section):
    def on_map(x, z):
        return 512_345 + 0.6 * x, 6_123_456 + 0.8 * x, 240 - z

    table = np.column_stack([*on_map(*TABLE.T[:2]), *on_map(*TABLE.T[2:4]), 1e3 * TIMES])
    Path("a.csv").write_text(text("sx [m],sy,sz,rx,ry,rz,time (ms)", table))
    found = run.json("traveltime a.csv --error 20 -o out.npz")
    assert (found["unit"], found["vertical"]) == ("m/ms", "elevation")
    saved = Section.load("out.npz")
    np.testing.assert_allclose(saved.extent, [0, 5, 230, 239], atol=1e-6)
    close(1e3 * saved.velocity, section.velocity, 0.01)
    assert Path("out.png").exists() and saved.plot(width="single").axes[0].get_ylim() == (230, 239)
    table[::3, 3] += 3
    Path("a.csv").write_text(text("sx,sy,sz,rx,ry,rz,t", table))
    assert "plane" in run.refusal("traveltime a.csv")


@pytest.mark.usefixtures("blank_figures")
def test_unusable_picks_are_dropped_and_repeats_kept(run):
    extra = "0,2,0,2,1,0.02\n0,2,5,3,,0.02\n0,2,5,3,-1,0.02\n0,2,5,3,NaN,0.02\n"
    Path("a.csv").write_text(text("a,b,c,d,e,f", np.vstack([TABLE, TABLE[:7]])) + extra)
    found = run.json("traveltime a.csv --columns sx,sz,rx,rz,t,- --unit km --time-unit s")
    assert (found["picks"], found["dropped"], found["unit"]) == (107, 4, "km/s")
    assert run.json("info a.csv")["kind"] == "picks"


def test_refusals_name_the_line_or_the_remedy(run):
    Path("a.sgt").write_text(sgt(first=0))
    assert "line 25 " in run.refusal("traveltime a.sgt")
    Path("a.csv").write_text(text() + "0,1,5,oops,3,0.02\n" + text(""))
    assert "line 102 " in run.refusal("traveltime a.csv")
    Path("a.csv").write_text(text("", TABLE[:, :4]))
    assert "--columns" in run.refusal("traveltime a.csv")
    x = np.arange(12.0)
    surface = [(a, 0.1 * np.sin(a), b, 0.1 * np.sin(b), abs(a - b)) for a in x[::3] for b in x]
    Path("a.csv").write_text(text("", surface))
    assert "refraction" in run.refusal("traveltime a.csv --rays straight")


def test_koenigsee_has_no_straight_rays(run):
    path = shared("data/koenigsee/koenigsee.sgt")
    assert read_picks(path).sources.shape == (714, 2)
    assert "refraction" in run.refusal(f"traveltime {path} --rays straight")


def test_arrenaes():
    picks, from_text = (
        read_picks(shared(f"data/arrenaes/AM13_data.{end}")) for end in ("mat", "eas")
    )
    close(invert(from_text, seed=0).velocity, invert(picks, seed=0).velocity, 1e-3)
    kept = np.arange(702) % 5 > 0
    part = Picks(*(a[kept] for a in (picks.sources, picks.receivers, picks.times, picks.errors)))
    velocity = invert(part, seed=0).velocity
    ends = (points[~kept] * [1, -1] for points in (picks.sources, picks.receivers))
    predicted = recon.TravelTime(velocity.shape, *ends, extent=(0, 5, -12, -1)).project(
        1 / velocity
    )
    assert np.sqrt(np.mean((predicted - picks.times[~kept]) ** 2)) < 0.45


@pytest.mark.usefixtures("blank_figures")
def test_stated_units_are_converted(run, section):
    header = "sx (m),sz (ft),rx (m),rz [cm],Traveltime [µs],error (%)"
    table = np.c_[TABLE[:, :5] * [1, 1 / 0.3048, 1, 100, 1], 2 / TIMES]
    Path("a.csv").write_text(text(header, table), encoding="utf-8")
    assert run.json("traveltime a.csv --unit km --time-unit s -o out.npz")["unit"] == "km/s"
    close(Section.load("out.npz").errors, np.full(100, 2e-8), 1e-9)
    close(Section.load("out.npz").velocity, 1e3 * section.velocity, 0.01)


def test_wild_picks_are_dropped_and_a_large_misfit_is_named(section):
    times = TIMES.copy()
    times[[5, 77]] = 9999, 10 * times[77]
    found = invert(Picks(TABLE[:, :2], TABLE[:, 2:4], times, TABLE[:, 5]), seed=0)
    assert any("number 6, 78." in note for note in found.settings["notes"])
    close(found.velocity, section.velocity, 0.03)
    times[[5, 77]] = TIMES[5], 1.5 * TIMES[77]
    with pytest.warns(UserWarning, match=r"worst from \(0, 8\) to \(5, 8\)"):
        invert(Picks(TABLE[:, :2], TABLE[:, 2:4], times, TABLE[:, 5]), seed=0, rays="straight")


def test_the_printed_columns_can_be_typed_back(run):
    Path("a.txt").write_text(text("", np.c_[np.arange(100), TABLE[:, :5]]))
    assert "-,sx,sz,rx,rz,t." in read_picks("a.txt").notes[0]
    assert "name them all" in run.refusal("traveltime a.txt --columns sx,sz,rx,rz,t")


def test_units_are_converted_in_columns_that_the_user_names(tmp_path):
    (tmp_path / "a.csv").write_text(text("a,b,c,d,e (ms),f (us)", TABLE * [1, 1, 1, 1, 1, 1e3]))
    picks = read_picks(tmp_path / "a.csv", ["sx", "sz", "rx", "rz", "t", "err"])
    close(picks.errors, TABLE[:, 5], 1e-12)
