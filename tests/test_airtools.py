import json

import numpy as np
import pytest
from scipy import sparse

from recon import airtools, study

from helpers import shared


@pytest.mark.parametrize("name", [name for name in airtools.__all__ if name.endswith("tomo")][:-1])
def test_matrices_equal_the_references(name):
    calls = json.loads(shared("reference/matrices.json").read_text())
    calls = [call for call in calls if call["function"] == name]
    assert calls
    for call in calls:
        matrix, b, x = getattr(airtools, name)(*call["args"])
        expected = sparse.load_npz(shared(f"reference/{call['file']}"))
        assert matrix.shape == expected.shape
        assert abs(matrix - expected).max() < 1e-9
        np.testing.assert_allclose(b, expected @ x, atol=1e-9)


def paper_problem(name):
    if name == "seismic":
        return airtools.seismictomo(50, 50, 50)
    return airtools.paralleltomo(50, np.arange(359) / 2, 75, 2**0.5 * 50)


@pytest.mark.parametrize("name", ["parallel", "seismic"])
def test_the_papers_problems_equal_the_references(name):
    expected = np.load(shared("reference/paper_problems.npz"))
    matrix, b, _ = paper_problem(name)
    found = {
        "b": b,
        "row_norms": np.sqrt((matrix**2).sum(axis=1)),
        "column_sums": matrix.sum(axis=0),
    }
    for key, value in found.items():
        np.testing.assert_allclose(value, expected[f"{name}_{key}"].ravel(), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "rows", "entries"), [("parallel", 23_883, 1_196_372), ("seismic", 2500, 142_739)]
)
def test_the_standard_geometries_are_the_papers(name, rows, entries):
    matrix, b, x = paper_problem(name)
    np.testing.assert_allclose(
        study.standard_geometry(name).project(x.reshape(50, 50, order="F")).ravel(), b, atol=1e-10
    )
    purged, kept = airtools.purge_rows(matrix, b)
    assert (purged.shape, purged.nnz) == ((rows, 2500), entries)
    np.testing.assert_allclose(purged @ x, kept)


def test_a_ray_from_corner_to_corner_keeps_its_corners():
    assert airtools.paralleltomo(14, [135], 3, 2)[0].sum(axis=1)[1] == pytest.approx(14 * 2**0.5)


def test_rays_on_grid_lines_belong_to_the_right_and_above():
    matrix = airtools.paralleltomo(2, [0, 90], 3, 2)[0].toarray()
    expected = [[1, 1, 0, 0], [0, 0, 1, 1], [0] * 4, [0, 1, 0, 1], [1, 0, 1, 0], [0] * 4]
    np.testing.assert_array_equal(matrix, expected)


@pytest.mark.parametrize(
    ("number", "arguments"), [(1, (16, [0, 33, 100, 217.5, 301], 20)), (2, (11, [10, 77, 190], 16))]
)
def test_circles_equal_the_references(number, arguments):
    expected = sparse.load_npz(shared(f"reference/sphericaltomo_{number}.npz"))
    assert abs(airtools.sphericaltomo(*arguments)[0] - expected).max() < 1e-9


def test_a_circle_sums_to_its_arc_inside_the_square(run):
    matrix = airtools.sphericaltomo(200, [0], 4)[0]
    assert matrix[[0]].sum() == pytest.approx(np.arccos((1 - 0.5**0.5) / 0.5), rel=0.02)
    rows = run.json(
        "compare --geometry spherical --size 16 --views 30 --methods cgls,rrs-tv --trials 1"
    )["results"]
    assert rows[1]["snr_mean"] > rows[0]["snr_mean"] + 3 > 10
    run("simulate --geometry spherical --size 16 --views 30 -o s.npz")
    assert run.json("reconstruct s.npz")["snr"] > 15
