"""Every operator gets the same tests. List a new one in `OPERATORS`."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import recon
from recon.operators import OnImage, as_operator
from recon.study import standard_geometry

from helpers import close, with_rows

A = np.random.default_rng(0).standard_normal((30, 24)) * (np.arange(30) != 7)[:, None]
PARALLEL = recon.ParallelBeam((9, 13), np.arange(20) * 9 + 1.0, model="linear")
OPERATORS = {
    "dense": lambda: as_operator(A),
    "sparse": lambda: as_operator(sparse.csr_array(A * (A > 0))),
    "products": lambda: as_operator(aslinearoperator(A)),
    "stored scan": lambda: with_rows(PARALLEL, True).to_engine(),
    "by views": lambda: with_rows(PARALLEL, False).to_engine(),
    "traced": lambda: with_rows(standard_geometry("fan", 10, views=18), False).to_engine(),
    "oversampled": lambda: PARALLEL.to_engine().acquisition.regridded((18, 26), 2, False),
    "travel times": lambda: standard_geometry("seismic", 8).to_engine(),
    "matrix on a volume": lambda: OnImage(A, (2, 3, 4)).operator,
    "products on an image": lambda: OnImage(PARALLEL.operator(), (9, 13)).operator,
}


@pytest.fixture(params=OPERATORS)
def operator(request):
    return OPERATORS[request.param]()


def random_pair(operator):
    rng = np.random.default_rng(1)
    x = operator.layout.pack(rng.standard_normal(operator.image_shape), operator.dtype)
    return x, rng.standard_normal(operator.count).astype(operator.dtype)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-10), ("f4", 1e-4)])
def test_the_adjoint_identity(operator, dtype, tolerance):
    operator = operator.astype(np.dtype(dtype))
    x, y = random_pair(operator)
    there, back = operator.forward(x), operator.adjoint(y)
    assert there.dtype == back.dtype == dtype and there.any()
    assert abs(there @ y - x @ back) < tolerance * np.linalg.norm(there) * np.linalg.norm(y)


def test_subsets_make_up_the_whole(operator):
    (x, y), subsets = random_pair(operator), [*operator.subsets()]
    forward = sum(operator.filled(operator.forward(x, s), s) for s in subsets)
    close(forward, operator.forward(x), 1e-10)
    close(
        sum(operator.adjoint(operator.part(y, s), s) for s in subsets), operator.adjoint(y), 1e-10
    )
    some = np.unique([0, 1, operator.data_shape[0] - 1])
    close(operator.forward(x, some), operator.part(operator.forward(x), some), 1e-10)


def test_sums_are_those_of_the_entries(operator):
    units = np.eye(np.prod(operator.image_shape)).reshape(-1, *operator.image_shape)
    a = np.array([operator.forward(operator.layout.pack(unit, float)) for unit in units]).T
    close(operator.norms, np.square(a).sum(axis=1), 1e-9)
    close(operator.layout.unpack(operator.column_sums(1)).ravel(), abs(a).sum(axis=0), 1e-9)
    close(operator.rough_norms, operator.norms, 0.4)
    assert operator.nonempty.tolist() == np.flatnonzero(abs(a).max(axis=1) > 1e-12).tolist()


def test_folds_part_the_used_data(operator):
    used = operator.nonempty[::-1][3:][::-1]
    assert sorted(np.concatenate(operator.folds(used, 0, 10))) == used.tolist()


def test_opposite_views_are_held_out_together():
    operator = recon.ParallelBeam(8, np.arange(40) * 9).to_engine()
    for rays in operator.folds(operator.nonempty, 0, 3):
        views = set(rays // operator.data_shape[1])
        assert len(views) == 4 and {(view + 20) % 40 for view in views} == views
