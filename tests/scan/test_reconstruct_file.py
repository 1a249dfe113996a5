import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import typer

import recon
from recon.cli._app import app

from helpers import close, letter_f

ANGLES = np.arange(0, 180, 4.0)
VOLUME = np.array([letter_f(32), letter_f(32).T, letter_f(32)[::-1]])
STACK = recon.ParallelBeam(32, ANGLES, rays=32, center=16.5, model="linear").project(VOLUME)


def test_every_option_of_the_command_is_a_keyword():
    options = typer.main.get_command(app).commands["reconstruct"].params
    flags = {option.opts[0].lstrip("-").replace("-", "_") for option in options}
    assert flags - set(inspect.signature(recon.reconstruct_file).parameters) == {
        "file",
        "json",
        "quiet",
    }


def as_flag(keyword):
    return "--" + keyword[1].replace("_", "-")


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("--slices 1", {"slices": slice(1, 2)}),
        ("--method rrs --sweeps 3 --bounds 0:1", {"method": "rrs", "sweeps": 3, "bounds": (0, 1)}),
    ],
)
@pytest.mark.usefixtures("blank_figures")
def test_the_library_gives_the_commands_result(run, line, options):
    np.save("in.npy", STACK)
    said = []
    held = recon.reconstruct_file("in.npy", angles=ANGLES, notify=said.append, **options)
    assert [path.name for path in Path().iterdir()] == ["in.npy"]
    written = recon.reconstruct_file("in.npy", "library.h5", angles="0:180", **options)
    report = run.json(f"reconstruct in.npy --angles 0:180 {line} -o out.npy")
    for result in (held, written):
        np.testing.assert_array_equal(result.x, np.load("out.npy"))
        assert result.center == report["center"] == pytest.approx(16.5, abs=0.1)
        assert list(result.notes) == said
    with_flags = [re.sub(r"`(\w+)(=True)?`", as_flag, note) for note in said]
    with_flags = [re.sub(r'`(\w+)="?([^`"]+)"?`', r"--\1 \2", note) for note in with_flags]
    assert with_flags == report["notes"] != said
    close(held.x, VOLUME[options.get("slices", slice(None))].squeeze(), 0.2)
    assert held.plot().axes


@pytest.mark.parametrize("method", ["rrs-tv", "fbp"])
def test_a_tolerance_without_a_stopping_rule_is_refused_by_its_own_name(run, method):
    np.save("in.npy", STACK[:, 0])
    with pytest.raises(ValueError, match=f"`tol` .* {method} does not use;"):
        recon.reconstruct_file("in.npy", angles=ANGLES, method=method, tol=1e-3)
    assert "--tol" in run.refusal(f"reconstruct in.npy --angles 0:180 --method {method} --tol 1e-3")
