"""Users' functions, options and labels in a study."""

import random
import time
from pathlib import Path

import numpy as np
import pytest

import recon
from recon.study import Method, Study, compare, standard_geometry

GEOMETRY = standard_geometry("parallel", 12, views=18)
QUICK = {"sweeps": 4, "trials": 2, "seed": 0}
SOURCE = """
import numpy as np
STEP = 1.0

def mine(A, b, rng):
    with open("calls", "a") as log:
        log.write("x")
    x = np.zeros(A.shape[1])
    for sweep in range(1, 1000):
        x += STEP * A.T @ (b - A @ x) / 500
        yield sweep * len(b), x
"""
WARM_UP = 1  # calls before the first timed one
LINE = "compare --size 12 --views 12 --sweeps 3 --quiet"


def cyclic(A, b, rng, w=1.0):
    A, x, steps = A.toarray(), np.zeros(A.shape[1]), 0
    while True:
        for row, value in zip(A, b, strict=True):
            x += w * (value - row @ x) / (row @ row) * row
            steps += 1
            yield steps, x


def test_a_function_gets_the_same_data_budget_and_scores():
    methods = {"ours": Method("kaczmarz", relaxation=0.5), "theirs": Method(cyclic, w=0.5)}
    ours, theirs = compare(GEOMETRY, methods=methods, **QUICK).rows()
    assert (ours["label"], theirs["label"], theirs["method"]) == ("ours", "theirs", "cyclic")
    for score in ("snr_mean", "snr_std", "ssim_mean", "best_snr_mean", "best_sweep_mean"):
        assert theirs[score] == pytest.approx(ours[score], rel=1e-6)


def test_scoring_is_off_the_functions_clock(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))

    def thrice(A, b, rng):
        yield from ((step, np.ones(A.shape[1])) for step in (1, 2, 3))

    assert compare(GEOMETRY, methods=thrice, **QUICK).rows()[0]["seconds_mean"] == 3


def raises(A, b, rng):
    yield 1, np.zeros(A.shape[1])
    raise KeyError("oops")


def misshapen(A, b, rng):
    yield 1, np.zeros(3)


def diverges(A, b, rng):
    yield from ((step, np.full(A.shape[1], 10.0**step)) for step in range(1, 99))


def iterations(a, b, rng):
    x = np.zeros(a.shape[1])
    for count in range(1, 10**6):
        x += 1e-3 * a.T @ (b - a @ x) * rng.uniform(0.9, 1, len(x))
        yield count, x


def stuck(A, b, rng):
    while True:
        yield 0, np.zeros(A.shape[1])


def returns(A, b, rng):
    b[:] = 0


class Opaque:
    def __array__(self, *arguments, **options):
        raise RuntimeError("it needs a gradient")


def opaque(A, b, rng):
    yield 1, Opaque()


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (raises, "raises raised KeyError.*line"),
        (misshapen, r"misshapen .*shape, \(3,\)"),
        (diverges, "diverges diverged"),
        (stuck, "stuck never advances"),
        (returns, "returns returned NoneType"),
        (opaque, "opaque yielded an x that is no array.*gradient"),
        (Method("landweber", relaxation=50), "Landweber.*diverged"),
    ],
)
def test_a_failure_is_named_and_the_rest_is_kept(method, cause, tmp_path):
    with pytest.warns(UserWarning, match=cause):
        study = compare(GEOMETRY, methods=[method, "sart"], **QUICK)
    failed, kept = study.rows()
    assert np.isnan(failed["snr_mean"]) and failed["failure"] and not kept["failure"]
    assert kept["snr_mean"] == compare(GEOMETRY, methods="sart", **QUICK).rows()[0]["snr_mean"]
    study.save(tmp_path / "s.npz")
    assert Study.load(tmp_path / "s.npz").table("csv") == study.table("csv")
    with pytest.raises(ValueError, match=cause):
        recon.study.converge("gaussian:20x9", methods=[method], trials=1)


def test_options_labels_and_the_grid_of_varied_values():
    methods = [
        "cgls",
        "rrs",
        "rrs:q=3:tail=0.5:bounds=0:",
        Method("rrs", q=4, relaxation=1, label="own"),
    ]
    rows = compare(GEOMETRY, methods=methods, q=5, vary={"relaxation": [0.5, 1.0]}, **QUICK).rows()
    tail = "RRS(3), tail=0.5, bounds=(0, None)"
    assert [(row["label"], row["relaxation"]) for row in rows] == [
        ("CGLS", None),
        ("RRS(5)", 0.5),
        ("RRS(5)", 1),
        (tail, 0.5),
        (tail, 1),
        ("own", None),
    ]
    alone = compare(GEOMETRY, methods=Method("rrs", q=5, relaxation=0.5), **QUICK).rows()[0]
    assert alone["snr_mean"] == rows[1]["snr_mean"] != rows[2]["snr_mean"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "rrs:tale=0.5"}, "did you mean 'tail'"),
        ({"methods": Method(cyclic, v=1)}, "option of cyclic"),
        ({"methods": "sart:tail=0.5"}, "does not use tail"),
        ({"methods": "rrs:seed=3"}, "sets seed itself"),
        ({"vary": {"veiws": [1]}}, "did you mean 'views'"),
        ({"vary": {"damping": [1]}}, "none of the methods"),
        ({"vary": {"noise": [0.1]}, "noise": 0.2}, "twice"),
    ],
)
def test_mistakes_are_refused_before_the_work(options, message):
    with pytest.raises(ValueError, match=message):
        compare(GEOMETRY, **options)


@pytest.mark.usefixtures("blank_figures")
def test_a_rerun_computes_only_what_is_new_and_equals_a_fresh_study(run):
    def calls(options):
        Path("calls").write_text("")
        scores = [
            (row["label"], row["snr_mean"]) for row in run.json(f"{LINE} {options}")["results"]
        ]
        return len(Path("calls").read_text()), scores

    Path("mine.py").write_text(SOURCE)
    assert calls("--methods mine.py:mine --trials 2 -o out")[0] == WARM_UP + 2
    assert calls("--methods mine.py:mine --trials 2 -o out")[0] == WARM_UP + 2
    assert calls("--methods mine.py:mine --trials 2 -o out --reuse")[0] == 0
    more = "--methods rrs,mine.py:mine --trials 3"
    resumed, fresh = calls(f"{more} -o out --reuse"), calls(f"{more} -o fresh")
    assert (resumed[0], fresh[0]) == (WARM_UP + 1, WARM_UP + 3) and resumed[1] == fresh[1]
    ours = Path("out/trials.csv").read_text().splitlines()[1]
    Path("mine.py").write_text(SOURCE.replace("1.0", "0.5"))
    count, scores = calls(f"{more} -o out")
    assert count == WARM_UP + 3 and scores[0] == fresh[1][0] and scores[-1] != fresh[1][-1]
    assert Path("out/trials.csv").read_text().splitlines()[1] == ours  # with the very same time
    assert "mine" in run.refusal(f"{LINE} --methods mine.py:mien")


@pytest.mark.usefixtures("blank_figures")
def test_a_killed_study_offers_its_runs_and_resumes_under_its_default_name(run):
    kill = 'log.write("x")\n        if log.tell() in (4, 7): raise KeyboardInterrupt'
    Path("mine.py").write_text(SOURCE.replace('log.write("x")', kill))
    assert "leaves 2 finished runs" in run(f"{LINE} --methods mine.py:mine", status=130).stderr
    # The earlier code's runs go with the first new one, so that reuse never mixes the two.
    said = run(f"{LINE} --methods mine.py:mine", status=130).stderr
    assert "left 2 finished runs" in said and "leaves 1 finished run" in said and "--reuse" in said
    assert "1 of the runs" in run.json(f"{LINE} --methods mine.py:mine --reuse")["summary"]
    assert Path("calls").read_text() == "x" * (7 + WARM_UP + 2)
    assert Path("results/index.html").exists() and not Path("results-2").exists()


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    ("source", "options"),
    [
        (SOURCE.replace("STEP * A", "np.load('k.npy') * A"), "--methods mine.py:mine"),
        (
            "q = lambda k: int(1 + 8 * __import__('numpy').load('k.npy'))",
            "--methods rrs:q=mine.py:q",
        ),
        ("import numpy\nk = lambda x, y: numpy.load('k.npy')", "--methods fbp --score mine.py:k"),
    ],
    ids=["method", "option", "score"],
)
def test_a_file_that_the_code_reads_never_leaves_a_stale_score(run, source, options):
    def scores(value, folder):
        np.save("k.npy", value)
        [row] = run.json(f"{LINE} {options} --trials 1 -o {folder}")["results"]
        return row["snr_mean"], row.get("k_mean")

    Path("mine.py").write_text(source)
    assert scores(1.0, "out") != scores(0.5, "out") == scores(0.5, "fresh")


def test_the_global_generators_are_seeded_and_put_back():
    def ported(A, b, rng):
        yield 1, np.random.rand(A.shape[1]) * random.random()  # noqa: NPY002

    before = random.getstate()
    first, second = (compare(GEOMETRY, methods=ported, **QUICK).rows()[0] for _ in range(2))
    assert first["snr_mean"] == second["snr_mean"] and first["snr_std"] > 0
    assert random.getstate() == before


def test_a_count_of_iterations_is_not_taken_for_one_of_rows():
    with pytest.warns(UserWarning, match="counts one step for an update that takes many rows"):
        study = compare(GEOMETRY, methods=[iterations, "sart"], **QUICK)
    assert np.isnan(study.rows()[0]["snr_mean"])


def test_a_count_that_is_yielded_every_few_iterations_is_warned_of():
    def fifths(a, b, rng):
        return (each for each in iterations(a, b, rng) if each[0] % 5 == 0)

    def kaczmarz(a, b, rng):
        x, rows = np.zeros(a.shape[1]), a.toarray()
        for count, i in enumerate(rng.permutation(len(b)), 1):
            x += (b[i] - rows[i] @ x) / (rows[i] @ rows[i]) * rows[i]
            if count % 5 == 0:
                yield count, x

    geometry = standard_geometry("parallel", 32, views=10)
    with pytest.warns(UserWarning, match="many times the budget") as said:
        compare(geometry, methods=[fifths, kaczmarz], sweeps=1, trials=2, seed=0)
    assert all("fifths" in str(each.message) for each in said)
