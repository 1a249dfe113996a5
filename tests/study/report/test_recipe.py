"""A study's folder repeats it, and survives what goes wrong."""

import errno
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import recon
from recon._options import Design
from recon.study import Method, Running, compare, converge, run_study
from recon.study.report import FigureOptions, Folder

from helpers import figures_saved_blank

MINE = """import numpy as np
def mine(A, b, rng):
    import helper
    print("working")
    x = np.zeros(A.shape[1])
    for sweep in range(1, 999):
        x += helper.STEP * (A.T @ (b - A @ x))
        yield sweep * len(b), x
"""
LINE = "compare --size 8 --views 8 --sweeps 3 --trials 2"


def scaled(A, b, rng, weights, pair=(1, 2)):
    yield len(b), A.T @ b * weights / sum(pair)


def drawn(rng):
    return rng.standard_normal((30, 4))


@pytest.fixture
def two_methods(run):
    for folder, step in (("v1", 0.001), ("v2", 0.005)):
        Path(folder).mkdir()
        Path(folder, "mine.py").write_text(MINE)
        Path(folder, "helper.py").write_text(f"STEP = {step}")
    return f"{LINE} --methods v1/mine.py:mine,v2/mine.py:mine"


def scores(rows, name="snr_mean"):
    return [(row["label"], row[name]) for row in rows]


def test_a_moved_folder_repeats_its_study_with_each_methods_own_helper(run, two_methods):
    with figures_saved_blank():
        first = scores(run.json(f"{two_methods} --vary views=6,8 --serif -o out")["results"])
    assert first[0][1] < first[1][1]
    for folder in ("v1", "v2", "out/runs"):
        shutil.rmtree(folder)
    Path("out").rename("moved")
    recipe = Path("moved/study.toml").read_bytes()
    with figures_saved_blank():
        for line in ("moved/study.toml", "moved -o again"):
            assert scores(run.json(f"run {line}")["results"]) == first
    assert scores(run.json("run again/study.toml -o third")["results"]) == first
    assert Path("moved/study.toml").read_bytes() == recipe
    assert b"DejaVuSans" not in Path("third/geometry.pdf").read_bytes()


@pytest.mark.usefixtures("blank_figures")
def test_what_python_gave_is_written_down(run):
    geometry = recon.FanBeam(8, np.arange(0, 360, 12), source_distance=30, detector_distance=50)
    methods = {
        "a": Method("sart", bounds=(0, None), stop=recon.stopping.Residual(0.2)),
        "b": Method(scaled, weights=np.full(64, 0.01), pair=(2, 3)),
    }
    objects = {"own": np.eye(8), "type": "smooth"}
    study = compare(geometry, objects, methods=methods, sweeps=9, trials=1, output="a")
    assert scores(run.json("run a -o b")["results"]) == scores(study.rows())
    systems = [sparse.eye_array(5) * np.arange(1, 6), drawn, "conditioned:20x4,3"]
    found = converge(systems, methods="randkaczmarz", solution="random", trials=2, output="c")
    again = run.json("run c -o d")["results"]
    assert scores(again, "steps_mean") == scores(found.rows(), "steps_mean")


@pytest.mark.usefixtures("blank_figures")
def test_what_cannot_be_written_down_is_named(run):
    method = Method(lambda A, b, rng, thing: iter([(1, b)]), thing=object())
    with pytest.warns(UserWarning, match="cannot repeat"):
        compare(np.eye(3) * [1, 2, 3], methods=[method], trials=1, output="out")
    assert "cannot repeat" in run.refusal("run out")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 3", "format_version = 99", "upgrade"),
        ("trials =", "trails =", "did you mean 'trials'"),
        ('kind = "parallel"', "kind = parallel", "not valid TOML"),
        ("views =", "veiws =", "damaged"),
        ('method = "rrs"', 'method = "rrs"\nrelaxation = 0.1', "'relaxation'"),
        ('type = "tuple"', 'type = "tuple"\nitem = 1', "'item'"),
        ("seed = 0", "seed = 0\nbin = 2", "--bin|`bin`"),
    ],
)
def test_a_damaged_file_is_refused(run, old, new, message):
    text = (Path(__file__).parents[2] / "saved/3/study/study.toml").read_text()
    shutil.copytree(Path(__file__).parents[2] / "saved/3/study", "in")
    Path("in/study.toml").write_text(text.replace(old, new))
    assert re.search(message, run.refusal("run in"))


def test_a_full_disk_leaves_the_earlier_study_whole(run, monkeypatch):
    def contents():
        return {file.name: file.read_bytes() for file in Path("out").iterdir() if file.is_file()}

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(f"{LINE} -o out")
    before = contents()
    monkeypatch.setattr(Figure, "savefig", full)
    assert "disk is full" in run.refusal(f"{LINE} --methods sart -o out")
    assert contents() == before and not list(Path("out/runs").glob(".*"))


def test_printing_does_not_break_json(run):
    Path("mine.py").write_text(MINE.replace("import helper", "import os; os.write(1, b'raw')"))
    line = f"{LINE} --methods sart,mine.py:mine --json".split()
    done = subprocess.run([sys.executable, "-m", "recon", *line], capture_output=True, text=True)
    assert json.loads(done.stdout)["results"] and "raw" in done.stderr and "working" in done.stderr


def test_tables_and_figures_from_the_folder(run):
    run(f"{LINE} --methods rs,rrs:tail=0.5 --q 3 --noise 0.01,0.1 --width 5.1 -o out")
    choice = "--methods 'RRS(3), tail=0.5,RS' --rename 'RRS(3), tail=0.5=w=1'"
    run(f"table out {choice} --scores snr --across noise -o t.csv")
    assert [line.split(",")[0] for line in Path("t.csv").read_text().split("\n")[1:3]] == [
        "w=1",
        "RS",
    ]
    assert "p (Holm)" in run("table out --baseline RS").stdout
    assert b"MediaBox [ 0 0 367.2 " in Path("out/geometry.pdf").read_bytes()
    for plot in ("images", "grid", "error", "snr-noise"):
        pictures = set()
        for options in ("", choice, "--label A --label B", "--limits 0:0.3", "--style RS:c=red"):
            warned = run.json(f"panel out --plot {plot} {options} -o p.svg")["warnings"]
            assert bool(warned) == (Path("p.svg").read_bytes() in pictures), (plot, options)
            pictures.add(Path("p.svg").read_bytes())


@pytest.mark.usefixtures("blank_figures")
def test_a_study_that_starts_during_another_gets_its_own_folder(run):
    def start_another(done, total):
        if done == 1:
            run(f"{LINE} --methods kaczmarz")
            assert "another study" in run.refusal(f"{LINE} -o results")

    with Folder.claimed(None, "study.npz") as folder:
        design = Design(recon.study.standard_geometry("parallel", 8), methods="cgls", sweeps=2)
        run_study(design, folder, FigureOptions(), Running(progress=start_another))
    assert "CGLS" in Path("results/table.md").read_text()
    assert "Kaczmarz" in Path("results-2/table.md").read_text()


@pytest.mark.usefixtures("blank_figures")
def test_what_a_killed_study_was_writing_is_removed(run):
    for name in ("new/study.npz", ".new-1/study.npz", ".run.1234.tmp.npz"):
        Path("out/runs", name).parent.mkdir(parents=True, exist_ok=True)
        Path("out/runs", name).write_text("half")
    run(f"{LINE} -o out")
    assert not [
        file for file in Path("out").rglob("*") if file.is_file() and file.read_bytes() == b"half"
    ]
