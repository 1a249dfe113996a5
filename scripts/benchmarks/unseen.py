"""Scans on which no constant was tuned, of objects on which the net was not trained."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from skimage.color import rgb2gray
from skimage.transform import resize

import recon
from benchmarks import peers
from benchmarks.common import Table, beam, best_times, exact_head
from benchmarks.quality import best_of_svmbir
from recon.study import simulate

_SIZE, _FINER = 128, 3
# The object, its views, their span in degrees, and the noise.
_PICTURES = (
    ("logo", 60, 180, 0.01),
    ("colorwheel", 45, 180, 0.02),
    ("motorcycle", 90, 180, 0.005),
    ("lfw_subset", 180, 180, 0.01),
    ("astronaut", 120, 360, 0.02),
    ("coffee", 40, 180, 0.01),
    ("chelsea", 240, 180, 0.005),
    ("grass", 180, 180, 0.02),
    ("brick", 100, 150, 0.01),
    ("cell", 64, 180, 0.03),
)
_PHANTOMS = (("tectonic", 45, 180, 0.01), ("grains", 90, 180, 0.02), ("ppower", 120, 180, 0.01))
_CROPPED = (
    *("camera", "moon", "hubble_deep_field", "immunohistochemistry", "retina"),
    *("rocket", "page", "microaneurysms", "horse"),
)
_RANDOM_SCANS = (
    (30, 45, 60, 90, 120, 180, 240, 360),
    (140, 180, 180, 180, 360),
    (0.002, 0.005, 0.01, 0.02, 0.05),
)


def _picture(name: str) -> np.ndarray:
    """The middle two thirds, or a sheet of 16 faces."""
    if name == "lfw_subset":
        picture = np.block(
            [list(row) for row in skimage.data.lfw_subset()[:16].reshape(4, 4, 25, 25)]
        )
    else:
        picture = (
            skimage.data.stereo_motorcycle()[0]
            if name == "motorcycle"
            else getattr(skimage.data, name)()
        )
        picture = rgb2gray(picture[..., :3]) if picture.ndim == 3 else picture / 255
        side = 2 * min(picture.shape) // 3
        top, left = (np.array(picture.shape) - side) // 2
        picture = picture[top : top + side, left : left + side]
    return resize(picture, (_FINER * _SIZE,) * 2)


def _scan(name: str, geometry: recon.ParallelBeam, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Data from a finer grid, and the truth."""
    if any(name == each[0] for each in _PHANTOMS):
        return simulate(geometry, name, noise=noise, projection="fine", seed=1)
    return _fine_scan(_picture(name), geometry, noise)


def _fine_scan(
    fine: np.ndarray, geometry: recon.ParallelBeam, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    rays = recon.ParallelBeam(
        len(fine), geometry.angles, rays=geometry.rays, spacing=1, pixel_size=1 / _FINER
    )
    truth = fine.reshape(_SIZE, _FINER, _SIZE, _FINER).mean(axis=(1, 3))
    return recon.add_noise(rays.project(fine), noise, seed=1), truth


def _leads(
    geometry: recon.ParallelBeam, data: np.ndarray, truth: np.ndarray, folder: Path
) -> tuple[float, list[recon.Result], list[float]]:
    """The peer's SNR, the plain and the refined result, and their leads over it."""
    score = partial(recon.snr, truth)
    with warnings.catch_warnings(action="ignore"):
        results = [recon.reconstruct(geometry, data, seed=0, refine=r) for r in (False, True)]
    peer = score(best_of_svmbir(geometry, data, folder, score))
    return peer, results, [score(each.x) - peer for each in results]


def quality(folder: Path) -> Table:
    rows, leads = [], []
    for name, views, span, noise in _PICTURES + _PHANTOMS:
        geometry = beam(_SIZE, views, span, rays=None, model="linear")
        peer, (plain, refined), lead = _leads(geometry, *_scan(name, geometry, noise), folder)
        leads.append(lead)
        rows.append(
            {
                "Case": f"{name}, {views} views over {span}°, {100 * noise:g}%",
                "Prior": plain.settings["prior"],
                "svmbir (dB)": f"{peer:.1f}",
                "RRS-TV": f"{leads[-1][0]:+.1f}",
                "refined": f"{leads[-1][1]:+.1f}"
                + " (vetoed)" * ("refine" not in refined.settings),
            }
        )
    for title, count in (("Mean of the pictures", len(_PICTURES)), ("Mean of all", None)):
        means = (f"{lead:+.2f}" for lead in np.mean(leads[:count], axis=0))
        rows.append(dict(zip(rows[0], (title, "", "", *means), strict=True)))
    return f"The lead over svmbir in dB on unseen objects, {_SIZE} x {_SIZE} pixels", rows


def _random_crop(name: str, random: np.random.Generator) -> np.ndarray:
    picture = getattr(skimage.data, name)()
    picture = rgb2gray(picture) if picture.ndim == 3 else picture / picture.max()
    side = int(min(picture.shape) * random.uniform(0.5, 1))
    top, left = random.integers(np.array(picture.shape) - side + 1)
    return resize(picture[top : top + side, left : left + side], (_FINER * _SIZE,) * 2)


def random_scans(folder: Path) -> Table:
    """Constants were fitted on other crops and scans of these pictures."""
    random, rows, width = np.random.default_rng(0), [], _FINER * _SIZE
    disc = np.hypot(*np.mgrid[:width, :width] - (width - 1) / 2) < 0.47 * width
    for title, mask in (("Filling the square", 1), ("Cut to a disc", disc)):
        leads = []
        for name in 2 * _CROPPED:
            views, span, noise = map(random.choice, _RANDOM_SCANS)
            geometry = beam(_SIZE, views, span, rays=None, model="linear")
            scan = _fine_scan(mask * _random_crop(name, random), geometry, noise)
            leads.append(_leads(geometry, *scan, folder)[2])
        for method, each in zip(("RRS-TV", "refined"), np.transpose(leads), strict=True):
            rows.append(
                {
                    "Pictures": title,
                    "Method": method,
                    "Mean": f"{each.mean():+.1f}",
                    "Worst": f"{each.min():+.1f}",
                    "Behind by over 0.5 dB": f"{np.sum(each < -0.5)} of {len(each)}",
                }
            )
    return "The lead over svmbir in dB on random scans of random crops", rows


def times(folder: Path) -> Table:
    geometry, head, _ = exact_head(256, 180)
    wide = beam(256, 180, rays=None, model="linear")
    photograph = simulate(wide, resize(_picture("astronaut"), (256, 256)), seed=0)[0]
    rows = []
    for name, scan, data in (("Case B", geometry, head), ("A photograph", wide, photograph)):
        run = partial(recon.reconstruct, scan, data, seed=0, threads=2)
        with warnings.catch_warnings(action="ignore"):
            seconds = best_times(
                run,
                partial(run, refine=True),
                partial(peers.svmbir_image, scan, data, folder),
                rounds=4,
            )
        cells = (name, *(f"{each:.2f}" for each in seconds))
        rows.append(dict(zip(("Object", "RRS-TV", "refined", "svmbir"), cells, strict=True)))
    return "Seconds at 256 x 256 from 180 views, two cores", rows
