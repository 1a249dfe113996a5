"""What a prior across the slices of a stack gains over separate slices."""

import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

import recon
from benchmarks.common import Table

_SLICES, _SIZE, _FINER = 16, 48, 3
# The object, whether the beam is a fan, the views and the noise.
_CASES = (
    ("ellipsoids", False, 20, 0.01),
    ("ellipsoids", True, 60, 0.05),
    ("texture", True, 24, 0.03),
    ("texture", False, 60, 0.01),
    ("smooth", False, 20, 0.05),
    ("smooth", True, 60, 0.02),
)


def solid(kind: str, shape: tuple[int, int, int], seed: int) -> np.ndarray:
    """An ellipsoid that holds smaller ones, a foam, or a smooth field. `shape` has cubic voxels."""
    rng, half = np.random.default_rng(seed), shape[1] / 2
    points = np.stack(np.indices(shape, "f4"), -1) - (np.array(shape, "f4") - 1) / 2
    points /= half
    radii = np.square(points / (1.2, 0.72, 0.85)).sum(axis=-1)
    if kind == "ellipsoids":
        volume = (radii < 1).astype("f4")
        for _ in range(14):
            axes = Rotation.random(random_state=rng).as_matrix() / rng.uniform(0.07, 0.25, 3)
            middle = rng.uniform(-0.4, 0.4, 3) * (min(1, 2 * shape[0] / shape[1]), 1, 1)
            inside = np.square((points - middle) @ axes).sum(axis=-1) < 1
            volume[inside] = rng.choice([0.5, 1.2, 1.4, 1.8])
        return volume
    field = gaussian_filter(rng.normal(size=shape), half / (14 if kind == "texture" else 7))
    field /= field.std()
    if kind == "texture":
        return ((radii < 1) * (1 + 0.5 * np.tanh(3 * field))).astype("f4")
    return (np.clip(1 - radii, 0, None) * np.exp(0.4 * field)).astype("f4")


def scanned(
    kind: str, is_fan: bool, views: int, noise: float, seed: int
) -> tuple[recon.Geometry, np.ndarray, np.ndarray]:
    """Geometry, data and truth, the last two as means over a grid three times as fine."""

    def scan(factor: int) -> recon.Geometry:
        size, turn = _SIZE * factor, np.arange(views) / views
        grid = {"rays": size, "pixel_size": 1 / factor}
        if is_fan:
            distances = {"source_distance": 3 * _SIZE, "detector_distance": 6 * _SIZE}
            return recon.FanBeam(size, 360 * turn, **distances, **grid)
        return recon.ParallelBeam(size, 180 * turn, **grid)

    fine = solid(kind, (_SLICES * _FINER, _SIZE * _FINER, _SIZE * _FINER), seed)
    slices = fine.reshape(_SLICES, _FINER, *fine.shape[1:]).mean(axis=1)
    data = scan(_FINER).project(slices).reshape(views, _SLICES, _SIZE, _FINER).mean(axis=-1)
    truth = slices.reshape(_SLICES, _SIZE, _FINER, _SIZE, _FINER).mean(axis=(2, 4))
    return scan(1), recon.add_noise(data, noise, seed=seed), truth


def gain(_: Path) -> Table:
    rows = []
    for seed, (kind, is_fan, views, noise) in enumerate(_CASES, 100):
        geometry, data, truth = scanned(kind, is_fan, views, noise, seed)
        row = {"Object": kind, "Scan": f"{'fan' if is_fan else 'parallel'}, {views}, {noise:.0%}"}
        for grid, oversample in (("same grid", 1), ("default", "auto")):
            for name, coupled in (("Separate", False), ("Coupled", True)):
                started = time.process_time()
                x = recon.reconstruct(
                    geometry, data, seed=0, oversample=oversample, coupled=coupled
                ).x
                seconds = time.process_time() - started
                row[f"{name}, {grid}"] = f"{recon.snr(truth, x):.2f} ({seconds:.1f} s)"
        rows.append(row)
    return f"Coupled slices at {_SLICES} x {_SIZE} x {_SIZE}: SNR in dB, and CPU time", rows
