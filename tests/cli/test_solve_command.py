import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from recon.io.systems import read_system
from recon.io.systems._market import read_matrix_market

from helpers import close, shared

A = np.random.default_rng(0).standard_normal((12, 5))
X = np.arange(1.0, 6)
WRITERS = {
    "a.mtx": lambda name: io.mmwrite(name, sparse.coo_array(A)),
    "dense.mtx": lambda name: io.mmwrite(name, A),
    "a.mat": lambda name: io.savemat(name, {"Problem": {"A": sparse.csc_array(A), "id": 3}}),
    "dense.mat": lambda name: io.savemat(name, {"matrix": A, "note": "text"}),
    "a.npz": lambda name: sparse.save_npz(name, sparse.csr_array(A)),
    "dense.npz": lambda name: np.savez(name, A),
    "a.npy": lambda name: np.save(name, np.asfortranarray(A)),
    "a.csv": lambda name: np.savetxt(name, A, delimiter=","),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_solution(run, name):
    WRITERS[name](name)
    np.savetxt("b.txt", A @ X)
    assert run.json(f"solve {name} b.txt -o x.npy")["stop_reason"] == "residual"
    close(np.load("x.npy"), X, 1e-5)


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "h5", "mtx", "txt"])
def test_without_a_right_hand_side_it_uses_ones_and_says_so(run, suffix):
    np.save("a.npy", A.T)
    assert "all-ones" in run(f"solve a.npy -o x.{suffix}").stdout
    if suffix in ("npy", "mtx", "txt"):
        x = {"npy": np.load, "mtx": io.mmread, "txt": np.loadtxt}[suffix](f"x.{suffix}")
    else:
        from recon.io.formats._table import open_file

        x = open_file(Path(f"x.{suffix}")).named("x").read()
    close(x.ravel(), np.linalg.pinv(A.T) @ A.T @ np.ones(12), 1e-5)


@pytest.mark.parametrize("suffix", ["npz", "mat", "mtx"])
def test_exported_systems_come_back(run, suffix):
    run(f"simulate --size 8 --noise 0 --export system.{suffix} -o s.npz")
    rhs = "system_b.mtx" if suffix == "mtx" else ""
    run(f"solve system.{suffix} {rhs} -o x.npy")
    close(np.load("x.npy"), np.load("s.npz")["truth"].ravel("F" if suffix == "mat" else "C"), 1e-3)


def test_matrix_market_in_other_clothes(tmp_path):
    text = "%%MatrixMarket matrix coordinate real symmetric\n% é\n\n2 2 2\n1 1 1.5\n2 1 -2e0\n"
    variants = [text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")]
    for raw in (*variants, gzip.compress(text.encode()), text.replace("1.5", "1,5").encode()):
        (tmp_path / "a.mtx").write_bytes(raw)
        np.testing.assert_array_equal(
            read_system(tmp_path / "a.mtx").matrix.toarray(), [[1.5, -2], [-2, 0]]
        )


def test_public_matrices(run):
    for path in sorted(shared("data/matrixmarket").iterdir()):
        expected = sparse.coo_array(io.mmread(path))
        assert abs(sparse.coo_array(read_matrix_market(path)) - expected).max() == 0
        if expected.dtype.kind == "c":
            assert "complex" in run.refusal(f"solve {path}")
    assert run.json(f"solve {shared('data/suitesparse/crew1.mat')}")["residual"] <= 1e-6


def test_mistakes(run):
    np.save("a.npy", A)
    np.save("b.npy", X)
    np.savez("two.npz", first=A, second=A)
    Path("huge.mtx").write_text("%%MatrixMarket matrix array real general\n9999999 9999999\n1\n")
    assert "12 rows" in run.refusal("solve a.npy b.npy")
    assert "--dataset" in run.refusal("solve two.npz")
    assert "GB" in run.refusal("solve huge.mtx")
    assert "--noise-norm" in run.refusal("solve a.npy --stop discrepancy")


@pytest.mark.parametrize("table", ["1,0\n1,1\n1,2\n", ",0,1\n0,1,0\n1,1,1\n2,1,2\n"])
def test_two_columns_of_integers_are_a_matrix_also_from_pandas(run, table):
    Path("a.csv").write_text(table)
    Path("b.txt").write_text("1,5\n3,5\n5,5\n")
    run("solve a.csv b.txt --method cgls -o x.npy")
    np.testing.assert_allclose(np.load("x.npy"), [1.5, 2])
