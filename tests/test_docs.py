"""The examples of the README and the docs run, and their links lead somewhere."""

import importlib.util
import re
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import phantoms
import recon

from helpers import ROOT, figures_saved_blank, letter_f

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def users_files(run):
    angles, volume = np.arange(0, 180, 4.0), np.array([phantoms.shepp_logan(32)] * 3) / 8
    stack = recon.ParallelBeam(32, angles, rays=40, center=20.5).project(volume)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = np.random.default_rng(0).poisson(9000 * np.exp(-stack))
        file["exchange/data_white"] = np.full((2, 3, 40), 9000)
        file["exchange/theta"] = angles
    np.save("sinogram.npy", stack[:, 0])
    Image.fromarray(np.uint8(255 * letter_f(32))).save("photo.png")
    picks = [(0, s, 5, r, np.hypot(5, s - r) / 2) for s in range(8) for r in range(8)]
    np.savetxt("picks.csv", picks, delimiter=",", header="sx,sz,rx,rz,t", comments="")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_hold(page, run, users_files):
    text, names = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [heading.replace(" ", "-") for heading in headings]
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "sh":
            for line in re.findall(r"^recon ([^#\n]*)", code, re.M):
                # Figures that come beside a result are rendered for the README and in other tests.
                blank = not line.startswith("panel") and page.name != "README.md"
                with figures_saved_blank() if blank else nullcontext():
                    run(line)
        elif named := re.match(r"# (\w+\.py)\n", code):
            Path(named[1]).write_text(code)
        elif language == "python":
            if "import astra" in code and not importlib.util.find_spec("astra"):
                pytest.skip("the last example needs astra-toolbox, of the bench extra")
            exec(compile(code, page.name, "exec"), names)
