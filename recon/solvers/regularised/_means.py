"""From fitted values to pixel means.

A ray model spreads each value over its pixel, or further. Fitted to a real object, the values undo
that spread: they are sharper than the object's means over the pixels, and overshoot at edges. Data
that were simulated with the model itself need no mending. The two are told apart by the ripple that
the grid leaves in a projection, which only simulated data share.
"""

import numpy as np
from scipy import fft
from scipy.special import expit

from recon._core import Array
from recon.geometry import ParallelBeam, changed
from recon.solvers.regularised._misfit import Misfit

MOST_BLUR = 0.125  # beyond it the finest detail would change its sign
# The variance of a value's footprint under `linear`, in squared pixels, averaged over the angles.
_SPREAD = 0.136
_TAPER = 6  # pixels; the grid's border is an edge that every object shares with the model
_IF_REAL, _LEAST_DOUBT = 0.65, 0.1  # the share of the ripple that held-out data then deny
_FOR_ROUGHNESS, _AGAINST_SHARPNESS = 0.8, 2.0  # fitted to scans of pictures and phantoms


def blurred(image: Array, blur: float) -> Array:
    """Each pixel moves by `blur` of the way to each of its four neighbours."""
    result = image.copy()
    for source, target in ((image, result), (image.T, result.T)):
        flow = blur * (source[1:] - source[:-1])
        target[:-1] += flow
        target[1:] -= flow
    return result


def roughness(image: Array) -> float:
    """|Laplacian|^2 / |gradient|^2: 2 at a clean step, and more where the image overshoots."""
    steps = sum(float(np.square(np.diff(image, axis=axis)).sum()) for axis in (0, 1))
    return float(np.square(blurred(image, 1) - image).sum()) / (steps or 1)


def choose_blur(
    misfit: Misfit, held: list[Array], images: list[Array], rough: float, sharp: float
) -> float:
    """What a real object needs, times the chance of one, times the share that the prior has left:
    it removes the overshoot itself from a smooth image, and from flat regions with sharp edges.
    Each image was fitted without its held rays."""
    scan = misfit.problem.geometry
    left = min(_FOR_ROUGHNESS * rough - _AGAINST_SHARPNESS * sharp, 1)
    if not isinstance(scan, ParallelBeam) or scan.model != "linear":
        return 0.0
    # A bin's own width does part of the averaging.
    needed = (_SPREAD + (1 - (scan.spacing / scan.pixel_size) ** 2) / 12) / 2
    if left <= 0 or needed <= 0 or min(scan.image_shape) < 3 * _TAPER:
        return 0.0
    pairs = [_misses_and_ripple(misfit, scan, *fold) for fold in zip(held, images, strict=True)]
    return round(needed * left * _chance_of_real(*np.hstack(pairs)), 3)


def _chance_of_real(misses: Array, ripple: Array) -> float:
    if not (energy := ripple @ ripple):
        return 0.0
    denied = -(misses @ ripple) / energy
    variance = np.square(misses * ripple).sum() / energy**2 + _LEAST_DOUBT**2
    return float(expit(_IF_REAL * (denied - _IF_REAL / 2) / variance))


def _misses_and_ripple(misfit: Misfit, scan: ParallelBeam, rays: Array, image: Array) -> Array:
    """The ripple changes its sign on a grid that is half a pixel aside, and nothing else does."""
    views, at = np.unique(rays // scan.rays, return_inverse=True)
    # A turn is added, since a few small angles would be taken for radians.
    some = changed(scan, angles=scan.angles[views] % 360 + 360)
    rows, columns = image.shape
    aside = changed(some, shape=(rows - 1, columns - 1))
    inner = image * _taper(rows)[:, None] * _taper(columns)
    ripple = (some.project(inner) - aside.project(_halfway(_halfway(inner).T).T)) / 2
    fitted, ripple = (each[at, rays % scan.rays] for each in (some.project(image), ripple))
    roots = np.sqrt(misfit.weights[rays] / misfit.weights.max(), dtype=float)
    return np.array([roots * (misfit.data[rays] / misfit.scale - fitted), roots * ripple])


def _taper(count: int) -> Array:
    inset = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inset / _TAPER, 1)) ** 2, np.float32)


def _halfway(image: Array) -> Array:
    """The band-limited values between neighbouring columns."""
    length = fft.next_fast_len(image.shape[1], real=True)
    spectrum = fft.rfft(image, length)
    spectrum *= np.exp(1j * np.pi * fft.rfftfreq(length)).astype(spectrum.dtype)
    return np.asarray(fft.irfft(spectrum, length)[:, : image.shape[1] - 1])
