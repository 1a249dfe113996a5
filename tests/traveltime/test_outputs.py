"""What comes of a section: depths, its rays as a geometry, files and figures."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib.text import Text

import recon
from recon.geometry import description, from_description
from recon.io.picks import read_known
from recon.traveltime import Section, simulate
from recon.traveltime._invert_file import _depths

SLOPE = [[0, 100], [8, 96]]
LAYERS = np.repeat([[500.0], [500], [500], [500], [2500], [2500]], 4, axis=1)


def made(velocity=LAYERS, extent=(0, 8, 0, 6), **settings):
    """With one pick from each of the two lower corners to the middle of the other side."""
    left, right, low, high = extent
    settings = {
        "vertical": "depth",
        "horizontal": "x",
        "time_unit": "s",
        "length_unit": "m",
        **settings,
    }
    bottom = high if settings["vertical"] == "depth" else low
    sources = np.array([[left, bottom], [right, bottom]], float)
    receivers = np.array([[right, (low + high) / 2 - 1], [left, (low + high) / 2 - 1]])
    picks = np.full(2, 0.01), np.full(2, 0.001), np.full(2, 0.0005)
    coverage = np.ones_like(velocity)
    return Section(
        velocity, coverage, np.array(extent, float), sources, receivers, *picks, settings
    )


def sloping(**settings):
    """The ground is at 99.5, 98.5, 97.5 and 96.5 over the columns; rows are at 99.4, 98.4, ..."""
    section = made(extent=(0, 8, 93.9, 99.9), vertical="elevation", ground=SLOPE, **settings)
    return replace(section, coverage=np.tril(section.coverage))


def test_depth_is_interpolated_between_the_centres():
    x, depth = made().depth_to(1000)
    assert x.tolist() == [1, 3, 5, 7] and np.allclose(depth, 3.75)
    assert made().depth_to(500)[1].tolist() == [0] * 4
    assert np.isnan(made().depth_to(2501)[1]).all()
    assert np.allclose(made(extent=(0, 8, 10, 16)).depth_to(1500)[1], 14)
    assert np.allclose(made(extent=(0, 8, 10, 16), vertical="elevation").depth_to(1500)[1], 4)


def test_depth_counts_from_the_ground_and_skips_the_air():
    section = sloping()
    fast_air = replace(section, velocity=np.where(section.coverage > 0, LAYERS, 9000))
    assert np.allclose(fast_air.depth_to(1500)[1], [3.6, 2.6, 1.6, 0.6])


def test_depth_is_blank_where_no_ray_passes():
    section = made()
    section.coverage[2:, 0] = section.coverage[:4, 1] = 0
    assert np.isnan(section.depth_to(1500)[1]).tolist() == [True, False, False, False]


def test_depths_that_mean_nothing_are_named():
    with pytest.raises(ValueError, match="horizontal plane"):
        made(vertical="elevation", plan=True).depth_to(1500)
    with pytest.raises(ValueError, match="velocity"):
        made().depth_to(-1)
    for velocity, outcome in ((1.5, "0 wherever"), (1.5e6, "blank everywhere")):
        with pytest.warns(UserWarning, match=f"{outcome}.*500 to 2500 m/s"):
            _depths(made(), velocity)


def test_straight_and_anisotropic_rays_give_the_times_of_their_formula():
    uniform = np.full((6, 4), 2.0)
    plain = made(uniform, delay=5.0).geometry()
    assert type(plain) is recon.TravelTime
    assert np.allclose(plain.project(1 / uniform), np.hypot(8, 4) / 2)
    assert np.allclose(made(uniform, anisotropy=1.5).geometry().project(1 / uniform), 5)


def test_bent_rays_are_a_geometry_like_any_other():
    velocity = np.repeat([[500.0]] * 4 + [[2500]] * 4, 60, axis=1)
    receivers = np.column_stack([np.arange(20, 61, 5), np.zeros(9)])
    section = made(velocity, (0, 60, 0, 8), rays="bent")
    rays = replace(section, sources=0 * receivers, receivers=receivers).geometry()
    times = rays.project(1 / velocity)
    assert np.allclose(times, receivers[:, 0] / 2500 + 8 * np.sqrt(500**-2 - 2500**-2), rtol=0.02)
    assert pickle.loads(pickle.dumps(rays)) == rays != section.geometry()
    assert from_description(json.loads(json.dumps(description(rays)))) == rays
    assert np.allclose(rays.project(recon.solve(rays, times, "cgls", sweeps=30).x), times)
    assert rays.plot().axes[0].images
    options = {"q": 2, "sweeps": 2, "trials": 1, "seed": 0}
    assert len(recon.study.compare(rays, [1 / velocity], **options).rows()) == 2
    with pytest.raises(ValueError, match="traced on 8 x 60"):
        recon.study.compare(rays, [1 / velocity], projection="fine", **options)


def test_vtk_is_upright_and_on_the_map(tmp_path):
    velocity = 1000.0 + np.arange(24).reshape(6, 4)
    made(velocity, origin=[512345.25, 6123456.5], direction=[0.6, 0.8]).save(tmp_path / "a.vtk")
    mesh = meshio.read(tmp_path / "a.vtk")
    centres = mesh.points[mesh.cells_dict["quad"]].mean(axis=1)
    assert np.allclose(centres[6], [512348.25, 6123460.5, -1.5], rtol=0, atol=1e-6)
    assert mesh.cell_data["velocity"][0].ravel().tolist() == velocity.ravel().tolist()
    assert np.allclose(mesh.cell_data["depth"][0].ravel(), -centres[:, 2])


def test_vtk_follows_a_line_that_bends(tmp_path):
    made(origin=[0, 0], direction=[0.8, 0.6], track=[[0, 0], [4, 0], [4, 3]]).save(
        tmp_path / "a.vtk"
    )
    top = meshio.read(tmp_path / "a.vtk").points[:5, :2]
    assert np.allclose(top, [[0, 0], [2, 0], [4, 0], [4, 2], [4, 4]])


def test_vtk_and_csv_leave_out_the_air(tmp_path):
    for name in ("a.vtk", "a.csv"):
        sloping(origin=[0], direction=[1]).save(tmp_path / name)
    mesh, table = (
        meshio.read(tmp_path / "a.vtk"),
        np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1),
    )
    corners = mesh.points[mesh.cells_dict["quad"]]
    assert len(table) == 18 and table[0].tolist() == [1, 99.4, 500, 1]
    assert np.allclose(corners.mean(axis=1), table[:, :3] * [1, 1, 0])
    assert np.allclose(corners[0, :, :2], [[0, 98.9], [2, 98.9], [2, 99.9], [0, 99.9]])


def test_surfer_grid_starts_at_the_bottom_and_blanks_the_air(tmp_path):
    sloping().save(tmp_path / "a.grd")
    lines = (tmp_path / "a.grd").read_text().splitlines()
    assert lines[:5] == ["DSAA", "4 6", "1 7", "94.4 99.4", "500 2500"]
    nodes = np.loadtxt(lines[5:])
    assert nodes[0].tolist() == [2500] * 4 and nodes[-1].tolist() == [500] + [1.70141e38] * 3
    made().save(tmp_path / "a.grd")
    assert (tmp_path / "a.grd").read_text().splitlines()[3:6:2] == [
        "-5.5 -0.5",
        "2500 " * 3 + "2500",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "10,3.048,1.5\n10,6.096,2",
        "x (m),z (ft),velocity (m/s)\n10,10,1500\n10,20,2000",
        "hole;Vp [km/s];depth_cm;x\nB1;1,5;304,8;10\nB1;2;609,6;10",
        "x,z,v_m_s\n10,3.048,1500\n10,6.096,2000",
    ],
)
def test_a_log_is_read_in_the_units_of_the_picks(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    rows = read_known(tmp_path / "log.csv", "m", "ms").rows
    assert np.allclose(rows, [[10, 3.048, 1.5], [10, 6.096, 2]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,velocity\n1,500\n2,600", "x, z and velocity"),
        ("x,y,z,v\n1,2,3,500", "x along the section"),
        ("x,z,v\n1,2,500\n1,3,\n1,4,600", "line 3"),
        ("x,z,v (us/ft)\n1,2,500", "us/ft"),
    ],
)
def test_a_doubtful_log_is_refused(tmp_path, text, cause):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_known(tmp_path / "log.csv", "m", "s")


@pytest.mark.parametrize(("length", "stated", "factor"), [(8, "True scale", 1), (80, "3:1", 3)])
def test_the_report_is_drawn_at_the_scale_that_it_states(length, stated, factor):
    section = made(extent=(0, length, 0, 6), delay=0.002, anisotropy=1.1, known=[[4, 2, 500]])
    figure = section.plot(report=True, depth_to=1500)
    figure.canvas.draw()
    axes = figure.axes[0]
    across, down = np.ptp(axes.transData.transform([[0, 0], [1, 1]]), axis=0)
    assert down / across == pytest.approx(factor, rel=0.01)
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    for part in (stated, "0.5 ms", "misfit 0.50", "delay: 2 ms", "1.100", "borehole", "1500 m/s"):
        assert part in words
    assert np.allclose(axes.lines[-1].get_ydata(), 4) and axes.texts


def test_the_command_gives_the_depth_to_rock(run):
    pairs = np.array([(s, 0, r, 0) for s in range(0, 49, 12) for r in range(0, 49, 3) if s != r])
    picks = simulate([[500], [2500], [2500]], (0, 48, 0, 12), pairs[:, :2], pairs[:, 2:])
    table, header = np.column_stack([pairs, picks.times]), "sx (m),sz (m),rx (m),rz (m),t (s)"
    np.savetxt("p.csv", table, delimiter=",", header=header, comments="")
    Path("log.csv").write_text("x,depth,velocity (km/s)\n25,1,0.5\n25,5,2.5")
    assert "--depth-to" in run.refusal("traveltime p.csv --depth-to 0")
    assert "input" in run.refusal("traveltime p.csv --known log.csv -o log.csv")
    found = run.json(
        "traveltime p.csv --size 24 --error 0.0003 --known log.csv --depth-to 1500 --no-delays "
        "--anisotropy -o s.vtk"
    )
    assert found["files"] == [
        "s.vtk",
        "s.png",
        "s.pdf",
        "s-depth.csv",
        "s-report.pdf",
        "s-layers.csv",
    ]
    assert all(Path(name).exists() for name in found["files"])
    assert found["known"] == [[25, -1, 500], [25, -5, 2500]]
    assert "anisotropy" in found and "delay" not in found
    depths = np.genfromtxt("s-depth.csv", delimiter=",", names=True)
    assert np.nanmedian(depths["depth"]) == pytest.approx(4, rel=0.15)
    assert "nan" not in Path("s-depth.csv").read_text()
