"""Redraw the pictures of the README and the docs. The one of the peers needs the bench extra."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import recon
from benchmarks.common import TEST_DATA, exact_head
from benchmarks.quality import best_of_peers
from recon.study._simulate import PHANTOMS


def panel() -> Figure:
    """The paper's experiment, with the default reconstruction beside it."""
    geometry, methods = recon.study.standard_geometry(), ("rs", "rrs", "rrs-tv")
    return recon.study.compare(geometry, methods=methods, q=10, trials=1, seed=0).panel(columns=4)


def gallery() -> Figure:
    images = {name: PHANTOMS[name](192) for name in ("shepp_logan", "smooth", "tectonic")}
    images |= {name: make(192, seed=0) for name, make in PHANTOMS.items() if name not in images}
    return recon.compare_images(images, columns=5, width=8.5)


def peers() -> Figure:
    """Case A of the benchmark."""
    geometry, data, truth = exact_head(256, 60)
    with tempfile.TemporaryDirectory() as folder:
        images = best_of_peers(geometry, data, Path(folder), partial(recon.snr, truth))
    images["RRS-TV"] = recon.reconstruct(geometry, data, seed=0).x
    return recon.compare_images(images, truth=truth, columns=4, zoom=(185, 225, 103, 153))


def section() -> Figure:
    """Simulated picks over a bedrock."""
    picks = recon.traveltime.read_picks(TEST_DATA / "bent/bedrock.csv")
    return recon.traveltime.invert(picks, seed=0).plot()


def scan() -> Figure:
    """TomoPy's sample scan of a tooth."""
    result = recon.reconstruct_file(TEST_DATA / "tooth/tooth.h5", slices="0:1", seed=0)
    return recon.compare_images({"A tooth, with no options": np.squeeze(result.x)}, width=3.4)


def cylinder() -> Figure:
    """A cone scan from the repository thmspllgr/CBCT-Reconstruction, cut through its two beads."""
    lengths = {"source_distance": 308.7, "detector_distance": 457.7, "spacing": 0.3703}
    volume = recon.reconstruct_file(TEST_DATA / "cone_cylinder", beam="cone", bin=2, **lengths).x
    sections = {
        "Across the axis": volume[62],
        "Along it, through one bead": volume[:, 101],
        "And through the other": volume[:, :, 84],
    }
    return recon.compare_images(sections, columns=3, width=7.5, limits=(0, 0.04))


PICTURES = {
    "panel": panel,
    "phantoms": gallery,
    "peers": peers,
    "section": section,
    "scan": scan,
    "cylinder": cylinder,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/images"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in PICTURES.items():
        draw().savefig(folder / f"{name}.png", dpi=160)
        print(f"Wrote {folder / name}.png")


if __name__ == "__main__":
    main()
