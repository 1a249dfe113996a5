"""The library's messages name keywords, and the command shows them with its flags."""

import ast
import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import typer

import recon
from recon._core import worded
from recon.cli._app import app
from recon.cli._wording import Wording

from helpers import ROOT

COMMANDS = typer.main.get_command(app).commands
FLAG = re.compile(r"(?<![\w-])--(?:[a-z]|\{\})")
# What a user is meant to paste, to the end of its line or its quotes.
COMMAND_LINE = re.compile(rf"\b(?:recon (?:{'|'.join(COMMANDS)})|pip install) [^\n`;]*")
# The preview joins these words into a whole command line.
WORDS_OF_A_COMMAND_LINE = {"--{}"}


def strings(node):
    """Each string and its line; an f-string is one string, with {} for its fields."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        yield node.lineno, "".join(parts)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from strings(part.value)
    else:
        for child in ast.iter_child_nodes(node):
            yield from strings(child)


def flags_in(source):
    found = strings(ast.parse(source))
    return [(line, text) for line, text in found if FLAG.search(COMMAND_LINE.sub("", text))]


def test_the_library_names_no_flag():
    files = [*(ROOT / "recon").rglob("*.py"), *(ROOT / "phantoms").rglob("*.py")]
    found = [
        f"{file.relative_to(ROOT)}:{line}: {text}"
        for file in sorted(files)
        if ROOT / "recon/cli" not in file.parents
        for line, text in flags_in(file.read_text(encoding="utf-8"))
        if not (file.name == "_run.py" and text in WORDS_OF_A_COMMAND_LINE)
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "names_a_flag"),
    [
        ('"give --center"', True),
        ('f"give --{role} none"', True),
        ("""f"{'try --align' if shaky else ''}" """, True),
        ('"run recon info scan.h5; or give --center"', True),
        ('"run recon reconstruct scan.h5 --center 3"', False),
        ('"pip install --upgrade rrs-recon"', False),
        ('"give `center`", "--", "|---|"', False),
    ],
)
def test_the_search_tells_flags_from_command_lines(source, names_a_flag):
    assert bool(flags_in(source)) == names_a_flag


@pytest.mark.parametrize(
    ("command", "message", "shown"),
    [
        ("reconstruct", "give `center` or `use_views`.", "give --center or --use-views."),
        ("reconstruct", "`output`", "--output"),
        ("reconstruct", '`data="absorption"`', "--data absorption"),
        ("reconstruct", "`data='absorption'`", "--data absorption"),
        ("reconstruct", "`remove_stripes=True`", "--remove-stripes"),
        ("reconstruct", "`fix_outliers=False`", "--no-fix-outliers"),
        ("reconstruct", "`clockwise=False`", "--anticlockwise"),
        ("reconstruct", "`bin=2`, `center=63.50`", "--bin 2, --center 63.50"),
        ("reconstruct", '`slices="0:10"`', "--slices 0:10"),
        ("reconstruct", "`angle_entries=slice(2, 93)`", "--angle-entries 2:93"),
        ("reconstruct", "`bounds=(None, None)`, `bounds=(0, 1)`", "--bounds :, --bounds 0:1"),
        ("reconstruct", r'`angles="C:\new\tilts.txt"`', r"--angles C:\new\tilts.txt"),
        ("solve", "`shape=(ROWS, COLUMNS)`", "--shape ROWS,COLUMNS"),
        ("traveltime", '`columns=["sx", "-", "t"]`', "--columns sx,-,t"),
        ("table", "`spread=False`", "--no-spread"),
        ("panel", "`styles`", "--style"),
        ("solve", "`center=3` or `styles`", "`center=3` or `styles`"),
        ("reconstruct", "`file`, `mine`, `a + b`, center", "`file`, `mine`, `a + b`, center"),
    ],
)
def test_keywords_become_the_flags_of_the_command(command, message, shown):
    assert Wording(COMMANDS[command].params)(message) == shown


def test_an_error_has_a_keyword_in_python_and_a_flag_in_the_command(run):
    np.savez("two.npz", first=np.ones((6, 8)), second=np.ones((6, 8)))
    assert "choose one with --dataset NAME" in run.refusal("info two.npz")
    with pytest.raises(ValueError, match='choose one with `dataset="NAME"`'):
        recon.io.read_scan("two.npz")
    assert worded("`dataset`") == "`dataset`"


def test_all_that_the_command_says_has_flags_also_from_a_thread(run, monkeypatch):
    class Scan:
        settings, files, shape, pixel_size = {}, (), (2, 2), 1.0

        def __init__(self, *_, notify, **__):
            self.work = type("Work", (), {})()
            assert worded("`align=False`") == "--no-align"
            with ThreadPoolExecutor(1) as pool:
                pool.submit(notify, "Noted `bin=2`.").result()
                pool.submit(warnings.warn, "check `center`").result()

        def __str__(self):
            return "Try `use_views`."

    monkeypatch.setattr(recon, "reconstruct_file", Scan, raising=False)
    with warnings.catch_warnings(action="always"):
        plain, as_json = run("reconstruct scan.h5"), run("reconstruct scan.h5 --json")
    assert plain.stdout == "Noted --bin 2.\nTry --use-views.\n"
    assert plain.stderr == "Warning: check --center\n"
    printed = json.loads(as_json.stdout)
    assert (printed["notes"], printed["warnings"]) == (["Noted --bin 2."], ["check --center"])
