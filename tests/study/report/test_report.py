"""A study's folder, its page in a browser, and its tables in LaTeX."""

import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from recon.study import Method, compare, converge, standard_geometry

HOSTILE = "<script>document.title='run'</script> $x_1$ & 50% " + "long" * 12
GEOMETRY = standard_geometry("parallel", 10, views=10)
PROBE = """<script>onload = () => document.body.append("drawn: " +
[...document.images].filter(image => image.naturalWidth > 100).length)</script>"""


@pytest.mark.usefixtures("blank_figures")
def test_figures_of_an_earlier_run_do_not_linger(run):
    line = "compare --size 10 --views 10 --sweeps 2 --trials 1 -o out"
    run(f"{line} --noise 0.01 --noise 0.1 --vary relaxation=0.5,1 --q 2 --q 3 --serif --cmap magma")
    assert {"panel-2.png", "grid.pdf", "snr-relaxation.pdf"} <= {
        file.name for file in Path("out").iterdir()
    }
    assert len(Path("out/snr.csv").read_text().splitlines()) == 1 + 2 * 6
    whole, one = (
        run.json(f"panel out --plot error --width single {case} -o e.pdf")["inches"][1]
        for case in ("", "--case 1")
    )
    assert one < whole - 2
    run("panel out --plot grid -o out/mine.pdf")
    files = run.json(f"{line} --methods sart")["files"]
    assert {file.name for file in Path("out").iterdir()} == {Path(file).name for file in files} | {
        "runs",
        "mine.pdf",
    }
    assert not Path("out/snr.pdf").exists()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_page_shows_offline_with_users_text_as_text(tmp_path):
    methods = [Method("sart", label=HOSTILE), "rrs"]
    compare(
        GEOMETRY, {HOSTILE: "smooth"}, methods=methods, sweeps=2, trials=2, output=tmp_path / "out"
    )
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert "http" not in re.sub(r"base64,[^\"]*", "", page) and "recon.study.compare(" in page
    (tmp_path / "alone.html").write_text(page + PROBE, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.check_output(
        [*command, (tmp_path / "alone.html").as_uri()],
        text=True,
        timeout=120,
        stderr=subprocess.DEVNULL,
    )
    assert "drawn: 4" in shown and "<title>run" not in shown
    assert f">{html.escape(HOSTILE, quote=False)}</td>" in shown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_latex_tables_fit_an_article(tmp_path):
    methods = [Method("sart", label=HOSTILE), "rrs"]
    vary = {"relaxation": [0.5, 1], "views": [6, 8], "noise": [0.01, 0.1]}
    plain = compare(GEOMETRY, sweeps=2, trials=2)
    wide = compare(GEOMETRY, ["smooth", "grains"], methods=methods, vary=vary, sweeps=2, trials=2)
    race = converge("gaussian:30x5", methods=["rs", *methods], max_steps=900, trials=2)
    tables = [each.table("latex") for each in (plain, wide, race)] + [
        race.table("latex", math=True)
    ]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text("\n\n".join([start, *tables, r"\end{document}"]))
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, text=True)
    assert "Overfull" not in log and "$x_1$" in tables[3] and "$x_1$" not in tables[2]
