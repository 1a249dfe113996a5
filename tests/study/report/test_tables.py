"""Tables in each style, and LaTeX's as pdflatex sets them."""

# ruff: noqa: RUF001

import random
import re
import shutil
import string
import subprocess
import warnings

import pytest

from recon.study.report._latex import _known
from recon.study.report._table import Columns
from recon.study.report._tables import styled_table

needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex"), reason="needs pdflatex with booktabs"
)
GREEK = "αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩϵϑϕϖϱάώ\u00b5\u2126"
KNOWN = GREEK + "±×≤≥≠≈∞∂∇∑√∈→‖·°⁰¹²³⁹⁻₀₁₉–—‘’“”„«»éèêëíïñçøßłšžőąęșåÅÉÖİđ"
FORMULAS = [r"$\frac{a}{b}$", r"$\|x_k - x^*\|_2^2$", "$α_β ≤ x²$", r"$1000\times 100$"]
PAPER = Columns(
    {"Method": ["RS", "RS", "RRS(5)", "RRS(5)"], "": ["Steps", "Time"] * 2},
    {"$m=1$": ["5000", "8.8", "1929", "-3.5"], "b": ["1", "2", "3", "4"]},
    bold={(2, 0), (3, 0)},
    together=2,
)


def compiled(folder, parts):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (folder / "t.tex").write_text("\n\n".join([start, *parts, r"\end{document}"]), "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / "t.log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert not re.findall("Overfull.*|Missing character.*|Float too large.*|.*invalid in math", log)
    return log


def scores(lines, columns, **options):
    values = {f"Case {at}": ["12.34 ± 0.56"] * lines for at in range(columns)}
    return Columns({"Method": [f"RRS({at})" for at in range(lines)]}, values, **options)


def test_bold_and_groups_in_each_style():
    assert styled_table(PAPER, "text").splitlines() == [
        "Method         $m=1$   b",
        "RS      Steps   5000   1",
        "        Time     8.8   2",
        "RRS(5)  Steps   1929*  3",
        "        Time    -3.5*  4",
        "* The best of its comparison.",
    ]
    assert "|  | Time | **-3.5** | 4 |" in styled_table(PAPER, "markdown")
    assert re.findall("<b>(.*?)</b>", styled_table(PAPER, "html")) == ["1929", "-3.5"]
    latex = styled_table(PAPER, "latex", math=True)
    assert re.findall(r"\\textbf{(.*?)}", latex) == ["1929", r"\boldmath $-$3.5"]
    assert latex.count("RRS(5)") == 1 and "& $m=1$ &" in latex
    assert r"\$m=1\$" in styled_table(PAPER, "latex")


def test_only_a_minus_becomes_one():
    table = Columns({"Method": ["RRS-5 a--b w=-1"]}, {"Error": ["-1e-05"]})
    assert r"RRS-5 a-{}-b w=$-$1 & $-$1e$-$05 \\" in styled_table(table, "latex")


@needs_latex
def test_a_table_that_can_fit_is_one_tabular_in_a_float(tmp_path):
    tables = [styled_table(each, "latex") for each in (PAPER, scores(40, 2), scores(5, 5))]
    assert [table.count(r"\toprule") for table in tables] == [1, 1, 1]
    floats = [rf"\begin{{table}}\centering {each}\caption{{A}}\end{{table}}" for each in tables]
    compiled(tmp_path, floats)


@needs_latex
def test_a_long_table_repeats_its_header_and_keeps_groups_whole(tmp_path):
    latex = styled_table(scores(150, 2, together=3), "latex")
    pages = [re.findall(r"RRS\((\d+)\)", page) for page in latex.split("Method & Case 0")[1:]]
    assert len(pages) > 3 and all(len(page) % 3 == 0 for page in pages)
    assert [int(line) for page in pages for line in page] == list(range(150))
    compiled(tmp_path, [latex])


@needs_latex
def test_known_characters_compile_unwarned(tmp_path):
    marks = {*KNOWN, *string.printable[:94], *filter(_known, map(chr, range(33, 0x2B00)))}
    formulas = [
        f"$a{mark}b x_{mark}$" for mark in sorted(marks) if not (mark.isascii() or mark.isspace())
    ]
    labels = [*(mark * 4 for mark in sorted(marks - {"$"})), *formulas, *FORMULAS]
    with warnings.catch_warnings(action="error"):
        latex = styled_table(Columns({"Method": labels}, {"A": ["1"] * len(labels)}), "latex", True)
    compiled(tmp_path, [latex])


@needs_latex
@pytest.mark.parametrize(
    ("label", "warning", "shown"),
    [
        ("中 $x_😀$ \x00\x7f\ud800", "pdflatex has no", "U+4E2D]"),
        ("${x$", "unmatched brace", r"\$\{x\$"),
        (f"${'x' * 200}$", "too wide", r"\$xx"),
        ("word " * 2000, "is cut", r"\textellipsis"),
    ],
    ids=["characters", "brace", "formula", "length"],
)
def test_what_cannot_be_set_is_shown_and_warned_of(tmp_path, label, warning, shown):
    with pytest.warns(UserWarning, match=warning):
        latex = styled_table(Columns({"Method": [label]}, {label: ["1"]}, [label]), "latex", True)
    assert shown in latex
    compiled(tmp_path, [latex])


@needs_latex
@pytest.mark.filterwarnings("ignore:the label that begins", "ignore:pdflatex has no")
def test_random_tables_fit_and_lose_no_number(tmp_path):
    rng = random.Random(0)
    plain = string.printable[:95].replace("$", "")
    alphabets = [string.ascii_lowercase + "    ", "WM", plain, KNOWN + "中 ", [*FORMULAS, " ", "a"]]

    def label():
        return "".join(rng.choices(rng.choice(alphabets), k=rng.choice([1, 3, 6, 12, 30, 90])))

    tables = []
    for _ in range(40):
        together = rng.choice([1, 2, 3])
        lines, columns = together * rng.choice([1, 4, 25]), rng.choice([1, 3, 6, 14])
        keys = {
            f"{label()}{at}": rng.choices([label(), label(), label()], k=lines)
            for at in range(rng.choice([1, 1, 2, 3, 12]))
        }
        cell = rng.choice(["7.125", "-7.125 ± 0.25", "≥7.125e-05 ± 1.250e-06"])
        values = {f"{label()}{at}": [cell] * lines for at in range(columns)}
        bold = {(rng.randrange(lines), at) for at in range(columns)}
        table = Columns(keys, values, [label()], bold, together)
        tables.append(styled_table(table, "latex", math=rng.random() < 0.7))
        assert tables[-1].count("7.125") == lines * columns
        assert tables[-1].count(r"\textbf") == columns
    compiled(tmp_path, tables)
