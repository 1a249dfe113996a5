"""A limited angle, on the teaching scans of the Helsinki Tomography Challenge 2022.

The scans and their segmentations are the University of Helsinki's (CC BY 4.0).
"""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

import recon
from benchmarks.common import Table

_SIDE, _BIN, _SPANS = 128, 4, range(90, 20, -10)
# From the scan of a solid disc of the same acrylic.
_MATERIAL = {"hardening": (0.0311, 0.065), "bounds": (0, 0.0433)}


def _otsu(image: np.ndarray) -> np.ndarray:
    values = np.sort(image.clip(0).ravel())
    below, sums = np.arange(1, len(values)), values.cumsum(dtype=float)
    gap = sums[:-1] / below - (sums[-1] - sums[:-1]) / below[::-1]
    return image > values[np.argmax(below * below[::-1] * gap**2)]


def _scores(folder: Path, name: str, span: int) -> list[float]:
    """Matthews correlations: with no options, with the material, and with the disc too."""
    given = io.loadmat(folder / f"htc2022_{name}_full_recon_fbp_seg.mat")["reconFullFbpSeg"]
    truth = given.reshape(_SIDE, _BIN, _SIDE, _BIN).mean(axis=(1, 3)) > 0.5
    scan = {"use_views": f"0:{2 * span + 1}", "bin": _BIN, "size": _SIDE, "oversample": 1}
    known: list[dict[str, Any]] = [{}, _MATERIAL, {**_MATERIAL, "support": "disc"}]
    with warnings.catch_warnings(action="ignore"):
        images = [
            recon.reconstruct_file(folder / f"htc2022_{name}_full.mat", **scan, **each).x
            for each in known
        ]
    return [np.corrcoef(_otsu(image).ravel(), truth.ravel())[0, 1] for image in images]


def limited_angle(output: Path) -> list[Table]:
    if not (data := os.environ.get("RECON_TEST_DATA")):
        return []
    folder, names = Path(data, "data", "htc2022"), ("ta", "tb", "tc", "td")
    means = {
        str(span): np.mean([_scores(folder, name, span) for name in names], axis=0)
        for span in _SPANS
    }
    means["3 times the sum"] = 3 * sum(means.values())
    columns = "No options", "Material", "Material and disc"
    rows = [
        {"Degrees": span, **{name: f"{each:.3f}" for name, each in zip(columns, own, strict=True)}}
        for span, own in means.items()
    ]
    return [("Mean Matthews correlation with the given segmentation", rows)]
