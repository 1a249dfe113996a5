"""What users may rely on: names, signatures, flags and saved files."""

import dataclasses
import enum
import importlib
import inspect
import subprocess
import sys

import numpy as np
import pytest
import typer

import recon
from recon.cli._app import app
from recon.io._images import read_image

from helpers import ROOT, close

MODULES = ["recon", "phantoms", "recon.geometry", "recon.noise"]
MODULES += [f"recon.{name}" for name in recon.__all__ if inspect.ismodule(getattr(recon, name))]
MADE_FOR_USERS = (recon.Result, recon.History, recon.study.Study, recon.study.Convergence)
MADE_FOR_USERS += (recon.study.Trial,)
# Of the classes that users derive from, these members are public, and the rest serve the solvers.
TAUGHT = {
    recon.operators.Operator: ("multiply", "multiply_transposed"),
    recon.priors.Prior: ("value", "step", "new_duals"),
}
SAVED = ROOT / "tests/saved/1"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare))


def interface():
    seen = set()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(item) or item in seen:
                yield path
            elif isinstance(item, enum.EnumType):
                yield from (f"{path}.{member.name} = {member.value}" for member in item)
            else:
                made_for_users = item in MADE_FOR_USERS
                yield path if made_for_users else path + signature(item)
                if dataclasses.is_dataclass(item):
                    yield from (f"{path}.{field.name}" for field in dataclasses.fields(item))
                for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
                    is_public = member in TAUGHT[item] if item in TAUGHT else member[0] != "_"
                    if is_public and (callable(value) or isinstance(value, property)):
                        yield f"{path}.{member}{signature(value) if callable(value) else ''}"
            seen.add(item)
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = " ".join(option.opts + option.secondary_opts)
            yield f"$ recon {name} {flags} = {option.default}"


def test_the_public_interface_is_the_pinned_one():
    """Lines may be added to the file, and keywords to a line; nothing may leave it."""
    assert sorted(interface()) == sorted((ROOT / "tests/interface.txt").read_text().splitlines())


def test_help_loads_neither_numba_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "recon", "reconstruct", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (
        "typer" in result.stderr
        and "numba" not in result.stderr
        and "matplotlib" not in result.stderr
    )


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_help_is_grouped_and_ends_with_two_examples(run, name):
    text = run(f"{name} --help").stdout
    assert "--json" in text and "--quiet" in text
    *_, heading, first, second = text.splitlines()
    assert heading == "Examples:" and first.startswith(f"  recon {name}") and name in second
    groups = ["Input:", "Geometry:", "Corrections:", "Method:", "Output:"]
    shown = [line for line in text.splitlines() if line in groups]
    assert shown == [group for group in groups if group in shown or name == "reconstruct"]


def test_files_of_format_1_open_whole(run):
    truth = np.load(SAVED / "simulation.npz")["truth"]
    run(f"reconstruct {SAVED / 'simulation.npz'} --method cgls -o out.npy")
    close(np.load("out.npy"), truth, 1e-4)
    for suffix in ("npz", "tif", "h5", "mat"):
        path = SAVED / f"reconstruction.{suffix}"
        assert run.json(f"info {path}")["settings"]["method"] == "cgls"
        close(read_image(path), truth, 1e-6)
    run(f"solve {SAVED / 'system.npz'} --method cgls -o x.npy")
    close(np.load("x.npy"), np.load(SAVED / "solution.npz")["x"], 1e-4)
    study = recon.study.Study.load(SAVED / "study.npz")
    assert study.table("csv") == (SAVED / "snr.csv").read_text()
    run(f"panel {SAVED / 'study.npz'} --sinogram --errors -o p.png")
    section = recon.traveltime.Section.load(SAVED / "section.npz")
    np.testing.assert_allclose(section.velocity, 2, rtol=1e-3)
    assert section.plot().axes[0].get_ylabel() == "depth"


def test_a_newer_format_asks_for_an_upgrade(run):
    np.savez("new.npz", **{**np.load(SAVED / "study.npz"), "format_version": 99})
    assert "upgrade" in run.refusal("panel new.npz")


def test_results_display_in_a_notebook():
    result = recon.solve(recon.ParallelBeam(4, [0, 90]), np.ones((2, 6)), sweeps=1)
    assert "rrs" in repr(result) and "<img" in result._repr_html_()
    assert recon.compare_images({"x": result.x})._repr_png_().startswith(b"\x89PNG")
