"""Everything public has a complete numpydoc docstring, and its examples run."""

import dataclasses
import doctest
import inspect
import pkgutil
import re

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from helpers import ROOT

# An extended summary, See Also and Examples are optional; the summary follows the quotes at once;
# a returned value may have a name, and needs no description where its type says all.
OPTIONAL = {"ES01", "SA01", "EX01", "GL01", "RT02", "RT03"}
LINES = (ROOT / "tests/interface.txt").read_text(encoding="utf-8").splitlines()


def public():
    """Each callable, class, method and property of the pinned interface, under its first name."""
    found = {}
    for line in LINES:
        name = re.match(r"[\w.]*", line)[0]
        if not name:  # a flag of the command
            continue
        owner, _, member = name.rpartition(".")
        if " = " in line:  # a member of an enumeration
            name = owner
        elif member in fields(pkgutil.resolve_name(owner)):
            continue
        item = pkgutil.resolve_name(name)
        if not inspect.ismodule(item):
            found.setdefault(item, name)
    return {name: item for item, name in found.items()}


def fields(item):
    if not dataclasses.is_dataclass(item):
        return []
    return [field.name for field in dataclasses.fields(item)]


def examples(name):
    text = inspect.getdoc(PUBLIC[name]) or ""
    return doctest.DocTestParser().get_doctest(text, {}, name, None, None)


PUBLIC = public()
WITH_EXAMPLES = [name for name in PUBLIC if examples(name).examples]


@pytest.mark.parametrize("name", PUBLIC)
def test_numpydoc_accepts_the_docstring(name):
    item, ignored = PUBLIC[name], set(OPTIONAL)
    if inspect.isclass(item):
        sections = NumpyDocString(inspect.getdoc(item) or "")
        entries = sections["Parameters"] + sections["Attributes"]
        described = {part.lstrip("\\*") for entry in entries for part in entry.name.split(", ")}
        assert [field for field in fields(item) if field not in described] == []
        # A class that only the library makes lists its fields as attributes.
        pinned_signature = any(line.startswith(f"{name}(") for line in LINES)
        if not sections["Parameters"] and (fields(item) or not pinned_signature):
            ignored.add("PR01")
    errors = [f"{code}: {text}" for code, text in validate(name)["errors"] if code not in ignored]
    assert not errors, "\n".join(errors)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(examples(name), out=report.append).failed, "".join(report)


def test_at_least_twenty_have_examples():
    assert len(WITH_EXAMPLES) >= 20
