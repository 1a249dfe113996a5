import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from helpers import letter_f

QUICK = "--size 12 --views 12 --sweeps 2 --trials 2"


@pytest.mark.parametrize(
    ("kind", "rows", "expected"),
    [("parallel", 23_883, [18.1, 25.3, 24.9, 24.6]), ("seismic", 2500, [8.5, 14.9, 14.9, 14.9])],
)
def test_the_defaults_are_the_papers_experiment(run, kind, rows, expected):
    assert run.json(f"compare --geometry {kind} -o out")["shape"] == [rows, 2500]
    table = list(csv.DictReader(Path("out/snr.csv").read_text().splitlines()))
    assert [row["method"] + row["q"] for row in table] == ["rs", "rrs5", "rrs10", "rrs20"]
    np.testing.assert_allclose([float(row["snr_mean"]) for row in table], expected, atol=0.5)
    assert Path("out/panel.pdf").read_bytes().startswith(b"%PDF")


def test_panel_redraws_a_study_and_default_names_replace_nothing(run):
    assert "RRS(20)" in run(f"compare {QUICK}").stdout
    assert run(f"compare {QUICK} --quiet").output == ""
    run("panel results -o again.png")
    pictures = ("results/panel.png", "results-2/panel.png", "again.png")
    assert len({Path(name).read_bytes() for name in pictures}) == 1
    for plot in ("snr", "error-time", "geometry"):
        assert run.json(f"panel results --plot {plot} --width single -o p.svg")["inches"][0] == 3.4


def test_a_users_image_of_any_shape(run):
    Image.fromarray(np.uint8(255 * letter_f()[:48])).convert("RGB").save("my $f.png")
    found = run.json(f"compare --image 'my $f.png' {QUICK} --noise 1%,0.05 --q 5 -o out")
    assert found["shape"][1] == 9 * 12
    assert {(row["phantom"], row["noise"]) for row in found["results"]} == {
        ("my $f", 0.01),
        ("my $f", 0.05),
    }
    assert Path("out/panel-2.pdf").exists()


def test_simulated_files_reconstruct_and_draw(run):
    run("simulate --size 24 --geometry fan --noise 0.001 -o s.npz")
    assert run.json("reconstruct s.npz --method rrs --sweeps 30 -o a.npz")["snr"] > 30
    run("reconstruct s.npz --method rs --sweeps 3 -o b.tif")
    assert run.json("panel a.npz b.tif s.npz --sinogram --errors -o p.pdf")["files"] == ["p.pdf"]
    assert "own geometry" in run.refusal("reconstruct s.npz --method rs --center 3")
    assert "never overwritten" in run.refusal("reconstruct s.npz --method rs -o s.npz")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --q 1", "at least 2"),
        ("compare --q five", "numbers parted by commas"),
        ("compare --methods rss", "did you mean"),
        ("compare --phantom head", "unknown phantom"),
        ("compare --geometry helix", "unknown geometry"),
        ("compare --noise -1", "positive"),
        ("compare --image nothing.png", "does not exist"),
        ("compare --zoom 0:99,0:5", "inside"),
        ("compare -o file/inside", "cannot write"),
        ("simulate -o data.txt", ".npz"),
        ("panel file -o p.docx", "must end in"),
        ("reconstruct nothing.h5 --method rrs", "does not exist"),
    ],
)
def test_mistakes_are_refused_and_leave_nothing(run, line, message):
    Path("file").write_text("x")
    assert message in run.refusal(line)
    assert [path.name for path in Path().iterdir()] == ["file"]


@pytest.mark.parametrize("kind", ["fan-curved", "fresnel"])
@pytest.mark.usefixtures("blank_figures")
def test_baselines_stand_beside_rrs_tv(run, kind):
    methods = "rrs-tv,kaczmarz,sart,cgls" + ",fbp" * (kind != "fresnel")
    rows = run.json(f"compare --geometry {kind} --size 20 --methods {methods} --trials 1")[
        "results"
    ]
    assert max(rows, key=lambda row: row["snr_mean"])["method"] == "rrs-tv"


@pytest.mark.parametrize("rule", ["discrepancy", "monotone", "ncp"])
@pytest.mark.usefixtures("blank_figures")
def test_stopping_rules_from_the_command(run, rule):
    run("simulate --size 24 --views 24 --phantom smooth --noise 0.05 -o s.npz")
    found = run.json(f"reconstruct s.npz --method sart --relaxation 1 --stop {rule}")
    assert found["stop_reason"].startswith(rule) and found["snr"] > 10
