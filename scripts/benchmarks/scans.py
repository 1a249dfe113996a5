"""Seeded scans of objects inside the field of view, as a real scan has them."""

from typing import NamedTuple

import numpy as np
import skimage.data
from skimage.color import rgb2gray
from skimage.transform import downscale_local_mean, resize

import phantoms
import recon

_FINER = 4
_PICTURES = (
    *("camera", "moon", "hubble_deep_field", "immunohistochemistry", "retina", "rocket", "page"),
    *("horse", "astronaut", "coffee", "chelsea", "brick", "cell", "coins", "clock", "gravel"),
)
_PHANTOMS = ("shepp_logan", "grains", "threephases", "tectonic", "binary", "smooth", "fourphases")
KINDS = {
    "Finer grid, noise up to 0.3%": ((0.0005, 0.001, 0.003), True),
    "Finer grid, 1% to 3%": ((0.01, 0.02, 0.03), True),
    "The solver's own grid": ((0.001, 0.003, 0.01, 0.03), False),
}


class Scan(NamedTuple):
    title: str
    kind: str
    geometry: recon.ParallelBeam
    data: np.ndarray
    truth: np.ndarray


def _object(name: str, side: int, rng: np.random.Generator) -> np.ndarray:
    if name == "shepp_logan":
        return phantoms.shepp_logan(side)
    if name in _PHANTOMS:
        seeded = {} if name in ("tectonic", "smooth") else {"seed": int(rng.integers(1000))}
        image = getattr(phantoms, name)(side, **seeded)
    else:
        picture = getattr(skimage.data, name)()
        picture = rgb2gray(picture) if picture.ndim == 3 else picture / picture.max()
        crop = int(min(picture.shape) * rng.uniform(0.5, 1))
        top, left = rng.integers(np.array(picture.shape) - crop + 1)
        image = resize(picture[top : top + crop, left : left + crop], (side, side))
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    return image * (np.hypot(y / rng.uniform(0.75, 0.92), x / rng.uniform(0.75, 0.92)) < 1)


def random_scan(seed: int, size: int = 96) -> Scan:
    """The kinds take turns. Seeds below 1000 are for tuning; the benchmark reports on others."""
    rng, kind = np.random.default_rng([7, seed]), list(KINDS)[seed % len(KINDS)]
    name = str(rng.choice(_PHANTOMS if rng.random() < 0.4 else _PICTURES))
    levels, is_fine = KINDS[kind]
    views = int(rng.choice([24, 40, 60, 90, 120, 200]) * size / 96)
    span, noise = rng.choice([180, 180, 180, 120]), rng.choice(levels)
    angles, fine = np.arange(views) * span / views, _object(name, _FINER * size, rng)
    model = str(rng.choice(["linear", "linear", "line"]))
    geometry = recon.ParallelBeam(size, angles, rays=size, model=model)
    truth = downscale_local_mean(fine, _FINER)
    thin = recon.ParallelBeam(len(fine), angles, rays=len(fine), pixel_size=1 / _FINER)
    clean = thin.project(fine).reshape(views, size, -1).mean(axis=2)
    data = recon.add_noise(clean if is_fine else geometry.project(truth), noise, seed=seed)
    title = f"{name}, {views} views over {span}°, {100 * noise:g}%, {model}"
    return Scan(title, kind, geometry, data, truth)
