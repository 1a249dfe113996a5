"""Systems as MATLAB, Octave, R, pandas and spreadsheets save them, and the round trip."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import recon
from recon import airtools
from recon._core import Notes
from recon.io import read_scan
from recon.io.systems import SystemNames, read_system
from recon.study import Study, compare, standard_geometry

from helpers import ROOT, close, letter_f

RNG = np.random.default_rng(0)
A = RNG.standard_normal((9, 4)).round(3) * (RNG.random((9, 4)) < 0.8)
B = (A @ [1, 2, 3, 4]).round(3)
F, SCAN = letter_f(16), airtools.paralleltomo(16, np.arange(0, 180, 6))[0]
SAVED = [
    ("utf-8", "\n", ","),
    ("utf-16", "\r\n", "\t"),
    ("utf-8-sig", "\r", ";"),
    ("cp1252", "\n", " "),
]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def written(name, rows, saved=SAVED[0]):
    encoding, end, separator = saved
    text = "".join(separator.join(map(str, row)) + end for row in rows)
    Path(name).write_bytes((text.replace(".", ",") if separator == ";" else text).encode(encoding))
    return Path(name)


@pytest.mark.parametrize(
    ("held", "options", "order"),
    [
        ({}, "", "columns"),
        ({"x": F.ravel("F")}, "", "columns"),
        ({"x": F}, "", "columns"),
        ({"x": F.T}, "", "rows"),
        ({}, "--pixel-order rows", "rows"),
    ],
)
def test_a_mat_has_its_pixels_by_columns_unless_it_shows_otherwise(run, held, options, order):
    io.savemat("s.mat", {"A": SCAN, "b": SCAN @ F.ravel("F"), **held}, oned_as="column")
    for method in ("cgls --sweeps 99", "rrs-tv --strength 0.001"):
        notes = run.json(f"solve s.mat --shape 16,16 --method {method} {options} -o x.npy")["notes"]
        close(np.load("x.npy"), F if order == "columns" else F.T, 0.05)
        assert f"taken by {order}" in " ".join(notes)
    run(f"solve s.mat --shape 16,16 --strength 0.001 {options} -o x.txt")
    close(np.loadtxt("x.txt"), F.ravel("F"), 0.05)


@pytest.mark.parametrize("suffix", ["mat", "npz", "mtx"])
@pytest.mark.parametrize("order", ["rows", "columns", None])
def test_our_files_state_their_order(run, suffix, order):
    np.save("f.npy", F[:, 2:])
    flag = f"--pixel-order {order}" if order else ""
    run(f"simulate --image f.npy --views 30 --noise 0 --export s.{suffix} {flag}")
    rhs = "s_b.mtx" if suffix == "mtx" else ""
    run(f"solve s.{suffix} {rhs} --shape 16,14 --method cgls -o x.npy")
    close(np.load("x.npy"), F[:, 2:], 0.01)
    if suffix == "mat":
        held = io.loadmat("s.mat")
        close(held["x"].reshape(16, 14, order="C" if order == "rows" else "F"), F[:, 2:], 1e-12)
        close(held["A"] @ held["x"], held["b"], 1e-12)


def test_a_mat_of_an_earlier_release_opens_upright(run):
    old = dict(np.load(ROOT / "tests/saved/1/system.npz"))
    matrix = sparse.load_npz(ROOT / "tests/saved/1/system.npz")
    io.savemat(
        "s.mat",
        {"A": matrix, **{k: old[k] for k in ("b", "x", "format_version", "kind", "settings")}},
    )
    run("solve s.mat --shape 8,8 --method cgls -o x.npy")
    close(np.load("x.npy"), old["x"].reshape(8, 8), 1e-4)


@pytest.mark.parametrize("name", ["s.mat", "s.npz"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_folded_right_side_is_flattened_as_the_matrix_explains_it(tmp_path, name, turned):
    b = recon.add_noise(SCAN @ F.ravel(), 0.05, seed=0)
    held = {"A": SCAN.toarray(), "sinogram": b.reshape(30, -1).T if turned else b.reshape(30, -1)}
    io.savemat(tmp_path / name, held) if "mat" in name else np.savez(tmp_path / name, **held)
    np.testing.assert_array_equal(read_system(tmp_path / name).b, b.reshape(30, 23))


def test_the_right_side_is_the_vector_that_fits_and_the_rest_is_named(run):
    io.savemat("one.mat", {"X": A, "y": B, "normA": 9.0, "x0": np.ones(4)})
    notes = Notes()
    system = read_system(Path("one.mat"), notes=notes)
    assert (system.b == B).all() and system.x is None
    assert "is y" in notes.lines[0] and "normA" in notes.lines[1] and "x0" in notes.lines[1]
    io.savemat("two.mat", {"A": A, "clean": B, "noisy": B + 1})
    assert all(word in run.refusal("solve two.mat") for word in ("clean", "noisy", "--right-side"))
    io.savemat("lp.mat", {"Problem": {"A": A, "b": B}})
    assert "Problem.b" in run("solve lp.mat").stdout
    for line in ("two.mat --right-side clean", "lp.mat --right-side Problem.b"):
        run(f"solve {line} --method cgls -o x.npy")
        close(np.load("x.npy"), np.arange(1.0, 5), 1e-3)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        (['""'], [f'"{k}"' for k in range(1, 10)]),  # R's write.csv
        ([], [f'"{k}"' for k in (1, 2, 3, 4, 5, 6, 7, 8, 9)]),  # R's write.table
        (['""'], [5, 3, 8, 0, 11, 2, 7, 1, 4]),  # pandas, after a shuffle
        (["INDEX"], range(9)),
        (["name"], [f"ray_{k}" for k in range(9)]),
        (["Angle"], [0, 0, 0, 60, 60, 60, 120, 120, 120]),
        (None, range(1, 10)),
    ],
)
def test_a_column_of_labels_is_no_unknown(run, saved, corner, labels):
    for name, values in (("a.txt", A), ("b.txt", B[:, None])):
        heading = [] if corner is None else [[*corner, *"pqrs"[: values.shape[1]]]]
        written(
            name, [*heading, *([k, *row] for k, row in zip(labels, values, strict=True))], saved
        )
    system = read_system(Path("a.txt"), rhs=Path("b.txt"))
    assert (system.matrix == A).all() and (system.b == B).all()


def test_a_column_of_times_stays_an_unknown(run):
    t = np.arange(1.0, 10)
    for rows in (np.c_[t, np.ones(9), B], np.c_[t, t**2, t**3, t**4], [["t", "u"], *np.c_[t, B]]):
        assert (read_system(written("a.csv", rows)).matrix[:, 0] == t).all()


@pytest.mark.parametrize(
    "heading",
    [[], [["angle", *(f"r{k}" for k in range(7))]], [["", *range(7)]], [["theta", *range(-3, 4)]]],
)
def test_a_column_of_angles_is_no_ray(run, heading):
    angles, data = np.arange(10, 190, 15), RNG.random((12, 7)).round(4)
    scan = read_scan(written("s.csv", [*heading, *np.c_[angles, data]]))
    np.testing.assert_allclose(np.squeeze(scan.data), data, rtol=1e-6)
    np.testing.assert_array_equal(scan.angles, angles)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("first", [0, 1])
def test_triplets_are_a_sparse_matrix(run, saved, first):
    entries = [(i + first, j + first, value) for (i, j), value in np.ndenumerate(A) if value]
    np.savetxt("b.txt", B)
    for top in ([], [("Row", "Col", "Value")], [(9, 4, len(entries))]):
        for rhs in (Path("b.txt"), None):
            found = read_system(written("a.txt", [*top, *entries], saved), rhs=rhs).matrix
            np.testing.assert_array_equal(dense(found), A)
    np.save("b.npy", np.ones(len(entries)))  # then the table is the matrix
    assert read_system(written("a.txt", entries), rhs=Path("b.npy")).matrix.shape[1] == 3


@pytest.mark.parametrize(("kind", "sign"), [("symmetric", 1), ("Skew-Symmetric", -1)])
def test_a_symmetric_file_is_not_doubled(run, kind, sign):
    whole = A[:4] + sign * A[:4].T

    def read(part):
        entries = [(i + 1, j + 1, value) for (i, j), value in np.ndenumerate(part) if value]
        rows = [["%%MatrixMarket matrix coordinate real", kind], (4, 4, len(entries)), *entries]
        return dense(read_system(written("a.mtx", rows, SAVED[-1])).matrix)

    for part in (whole, np.tril(whole), np.triu(whole)):
        np.testing.assert_array_equal(read(part), whole)
    with pytest.raises(ValueError, match="triangles that differ"):
        read(whole + np.tril(whole))
    rows = [[f"%%MatrixMarket matrix array real {kind}"], (4, 4), *whole.T.reshape(-1, 1)]
    np.testing.assert_array_equal(read_system(written("a.mtx", rows, SAVED[-1])).matrix, whole)


@pytest.mark.parametrize("saved", [SAVED[1], SAVED[3]])
def test_libsvm_text(run, saved):
    rows = [
        [b, *(f"{j}:{a}" for j, a in enumerate(row, 1) if a), "# ok"]
        for b, row in zip(B, A, strict=True)
    ]
    system = read_system(written("pairs", rows, saved))
    assert (dense(system.matrix) == A).all() and (system.b == B).all()
    with pytest.raises(ValueError, match=r"line 10 .* LIBSVM"):
        read_system(written("pairs", [*rows, [1, "x:2"]], saved))


@pytest.mark.parametrize("name", ["s.mat", "s.txt"])
def test_octaves_text_is_named_with_the_way_to_save_it(run, name):
    block = "# name: {}\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n\n"
    Path(name).write_text("# Created by Octave 8.4.0\n" + block.format("A") + block.format("b"))
    assert "-v7" in run.refusal(f"solve {name}")
    with pytest.raises(ValueError, match="give `shape`"):
        read_system(written("a.csv", A), SystemNames(pixel_order="columns"))


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("suffix", ["mat", "npz"])
@pytest.mark.parametrize(
    "options",
    [
        "--size 12 --views 20 --projection exact --methods rrs,fbp,rrs-tv,sart:stop=discrepancy",
        "--size 12 --views 20 --matrix-noise 0.02 --methods rrs,cgls",
        "--size 12 --geometry seismic --methods rrs,cgls",
        "--system gaussian:30x50 --methods rrs,cgls",
        "--system sparse:80x9,0.15 --solution random --methods rrs,cgls",
    ],
)
def test_an_exported_trial_gives_the_same_scores(run, suffix, options):
    common = "--q 3 --sweeps 6 --trials 1 --methods"
    first = run.json(f"compare {options.replace('--methods', common)} --export e.{suffix} -o one")
    again = run.json(f"compare --system e.{suffix} {common} {options.split()[-1]} -o two")
    for one, two in zip(first["results"], again["results"], strict=True):
        assert (one["projection"], one["target"]) == (two["projection"], two["target"])
        for key in ("snr_mean", "psnr_mean", "ssim_mean"):
            assert (two[key] or 0) == pytest.approx(one[key] or 0, rel=1e-6)
    assert not again["warnings"]
    held = io.loadmat("e.mat", squeeze_me=True) if suffix == "mat" else np.load("e.npz")
    assert list(held["labels"]) == [row["label"] for row in first["results"]]
    scores = [recon.snr(held["x"], estimate) for estimate in held["estimates"].T]
    assert scores == pytest.approx([row["snr_mean"] for row in first["results"]])


def test_a_saved_study_exports_what_its_methods_got_and_an_edited_file_is_believed(tmp_path):
    seen = []

    def spy(A, b, rng):
        seen.append((A, b))
        yield 1, np.ones(A.shape[1])

    geometry, path = standard_geometry("parallel", 16, views=20), tmp_path / "e.mat"
    compare(geometry, F, methods=spy, noise=[0, 0.1], trials=1, held_out=0.2).save(
        tmp_path / "s.npz"
    )
    Study.load(tmp_path / "s.npz").export(path, case=1, pixel_order="rows")
    held = io.loadmat(path)
    assert (held["A"] != seen[-1][0]).nnz == 0 and (held["b"].ravel() == seen[-1][1]).all()
    io.savemat(path, {k: 2 * v if k in "Ab" else v for k, v in held.items() if k[0] != "_"})
    compare(path, methods=spy, trials=1)
    close(seen[-1][1], 2 * held["b"].ravel(), 1e-12)


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_matrix_shows_the_order_of_an_oblong_images_pixels(run, order):
    image = np.pad(F, ((0, 0), (2, 2)))
    matrix = recon.ParallelBeam(image.shape, np.arange(0, 180, 4)).matrix()
    columns = np.arange(image.size).reshape(image.shape).ravel(order)
    io.savemat("p.mat", {"A": matrix[:, columns], "b": matrix @ image.ravel()})
    for shape, expected in (("16,20", image), ("20,16", image.T)):
        run(f"solve p.mat --shape {shape} --strength 1e-3 -o x.npy")
        assert recon.snr(expected, np.load("x.npy")) > 20
    other = "rows" if order == "F" else "columns"
    with pytest.warns(match="scrambled"):
        read_system(Path("p.mat"), SystemNames(shape=image.shape, pixel_order=other))


@pytest.mark.parametrize("seed", range(5))
def test_a_random_matrix_keeps_the_usual_order(run, seed):
    io.savemat("p.mat", {"A": np.random.default_rng(seed).random((40, 72)) - seed % 2 / 2})
    assert read_system(Path("p.mat"), SystemNames(shape=(8, 9))).pixel_order == "columns"


def test_a_system_in_the_wrong_form_or_command_is_named(run):
    io.savemat("p.mat", {"A": sparse.csc_array(A.T), "b": B})
    assert "transposed" in run.refusal("solve p.mat")
    assert "recon solve" in run.refusal("reconstruct p.mat")


def test_an_iterate_named_as_in_air_tools_is_no_truth(run):
    x = F.ravel("F")
    for other, shape in ((F + 1, (256,)), (F, (16, 16))):
        io.savemat("p.mat", {"A": SCAN, "X": other, "x": x, "b": SCAN @ x})
        found = read_system(Path("p.mat")).x
        assert found.shape == shape and np.array_equal(found.ravel("F"), x)


def test_an_edited_b_loses_the_noise_that_its_file_states(run):
    run("simulate --size 16 --views 20 --export p.mat")
    held = io.loadmat("p.mat")
    assert read_system(Path("p.mat")).settings["noise_norm"]
    io.savemat("p.mat", {k: v for k, v in held.items() if k[0] != "_"} | {"b": held["b"] + 1})
    assert "noise_norm" not in read_system(Path("p.mat")).settings


@pytest.mark.parametrize("shape", [(16, 8), (8, 16)])
def test_a_narrow_arc_keeps_the_usual_order(run, shape):
    matrix = recon.ParallelBeam(shape, np.arange(-15, 16)).matrix()
    io.savemat("p.mat", {"A": matrix[:, np.arange(128).reshape(shape).ravel("F")]})
    assert read_system(Path("p.mat"), SystemNames(shape=shape)).pixel_order == "columns"


@pytest.mark.parametrize("counter", ["...1", "Unnamed: 0.1", "level_0", "S.No", "sample"])
def test_a_counter_is_no_unknown_but_phi_is(tmp_path, counter):
    table = np.c_[1:10, A]
    np.savetxt(tmp_path / "a.csv", table, "%g", ",", header=f"{counter},r,phi,z,t", comments="")
    assert np.array_equal(read_system(tmp_path / "a.csv").matrix, A)


def test_the_noise_beside_x_is_not_the_right_hand_side(tmp_path):
    io.savemat(tmp_path / "a.mat", {"A": A, "x": np.ones(4), "e": 0.01 * B})
    assert read_system(tmp_path / "a.mat").b is None


def test_triplets_need_not_reach_the_last_pixel(tmp_path):
    (tmp_path / "a.csv").write_text("row,col,value\n1,1,5\n1,2,4\n2,8,3\n")
    assert read_system(tmp_path / "a.csv", SystemNames(shape=(3, 3))).matrix.shape == (2, 9)
    with pytest.raises(ValueError, match="does not fit"):
        read_system(tmp_path / "a.csv", SystemNames(shape=(4, 4)))
