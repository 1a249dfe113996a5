"""The known faults, each put into a sound scan. A fault that cannot occur there gives None."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from benchmarks.sound_scans import Arrays, Scan

_PHASE = 5.0  # radians: the largest shift of a phase that wraps


class Fault(NamedTuple):
    put: Callable[[Scan, Generator], Arrays | None]
    words: str  # a pattern that a message matches if it names this fault
    peak: float | None = None  # the data are scaled to this largest line integral


def _zingers(scan: Scan, rng: Generator) -> Arrays:
    arrays = scan.arrays()
    data = arrays["data"]
    hit = rng.random(data.shape) < 0.003
    gains = rng.uniform(1.5, 4, hit.sum())
    data[hit] = -np.log(gains) if scan.reading == "line integrals" else gains * data.max()
    return arrays


def _stuck_pixels(scan: Scan, rng: Generator) -> Arrays:
    arrays = scan.arrays()
    bins = rng.choice(np.arange(4, scan.rays - 4), rng.integers(1, 4), replace=False)
    values = rng.uniform(0.2, 1, len(bins)) * arrays["data"].max()
    for name in {"data", "flats"} & set(arrays):
        arrays[name][:, bins] = values
    return arrays


def _stripes(scan: Scan, rng: Generator) -> Arrays:
    offsets, bins = np.zeros(scan.rays), rng.choice(scan.rays, 5, replace=False)
    offsets[bins] = rng.choice([-1, 1], 5) * rng.uniform(0.03, 0.08, 5) * scan.peak
    if scan.sample == "bright":  # counts cannot be negative
        offsets = np.abs(offsets)
    return scan.arrays(scan.integrals() + offsets)


def _beam_drift(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.sample == "bright":
        return None
    loss = np.linspace(0, rng.uniform(0.1, 0.3), len(scan.angles))
    return scan.arrays(scan.integrals() + loss[:, None])


def _jitter(scan: Scan, rng: Generator) -> Arrays:
    shifts, t = rng.uniform(-2, 2, len(scan.angles)), np.radians(scan.angles)
    # No data can show the part of the shifts that moves the whole sample.
    rigid = np.column_stack([np.ones_like(t), np.cos(t), np.sin(t)])
    return scan.arrays(scan.integrals(shifts - rigid @ np.linalg.lstsq(rigid, shifts)[0]))


def _wrong_span(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.sample == "film":
        return None
    return scan.arrays() | {"angles": scan.angles * (2 if scan.span == 180 else 0.5)}


def _open_beam_view(scan: Scan, rng: Generator) -> Arrays:
    lines = scan.integrals()
    lines[rng.choice([0, rng.integers(len(lines))])] = 0
    return scan.arrays(lines)


def _views_of_zeros(scan: Scan, rng: Generator) -> Arrays:
    arrays = scan.arrays()
    arrays["data"][rng.choice(len(scan.angles), 1 + len(scan.angles) // 40, replace=False)] = 0
    return arrays


def _dropped_frames(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.sample == "film":
        return None
    arrays, views = scan.arrays(), len(scan.angles)
    first = rng.integers(views // 5, 3 * views // 5)
    lost = slice(first, first + round(views * rng.uniform(0.08, 0.16)))
    del arrays["angles"]
    return arrays | {"data": np.delete(arrays["data"], lost, axis=0)}


def _saturation(scan: Scan, rng: Generator) -> Arrays | None:
    if "counts" not in scan.reading:
        return None
    arrays = scan.arrays()
    low, high = np.quantile(arrays["data"], [0.01, 0.99])
    ceiling = round(low + rng.uniform(0.55, 0.8) * (high - low))
    for name in {"data", "flats"} & set(arrays):
        arrays[name] = np.minimum(arrays[name], ceiling)
    return arrays


def _capped_integrals(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.reading != "line integrals":
        return None
    arrays = scan.arrays()
    cap = np.quantile(arrays["data"][scan.integrals() > 0], rng.uniform(0.75, 0.92))
    return arrays | {"data": np.minimum(arrays["data"], cap)}


def _wrapped_phase(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.reading != "line integrals":
        return None
    arrays = scan.arrays()
    phase = arrays["data"] * _PHASE / scan.peak
    return arrays | {"data": (phase + np.pi) % (2 * np.pi) - np.pi}


def _beam_hardening(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.sample == "bright" or scan.peak < 1:
        return None
    # Three energies, whose mean attenuation is the sample's.
    shares, attenuations = np.array([0.5, 0.3, 0.2]), np.array([1.5, 0.63, 0.305])
    return scan.arrays(-np.log(np.exp(-scan.integrals()[..., None] * attenuations) @ shares))


def _phase_fringes(scan: Scan, rng: Generator) -> Arrays | None:
    if scan.sample == "bright" or scan.peak > 0.6:
        return None
    # The transport of intensity equation, for a weak absorber of one material.
    contact = ndimage.gaussian_filter1d(np.exp(-scan.integrals()), 0.6, axis=1, mode="nearest")
    curvature = ndimage.convolve1d(contact, [1, -2, 1], axis=1, mode="nearest")
    return scan.arrays(-np.log(np.maximum(contact - rng.uniform(3, 8) * curvature, 0.01)))


FAULTS = {
    "zingers": Fault(_zingers, r"zinger|bright hit|outlier"),
    "stuck pixels": Fault(_stuck_pixels, r"stuck|dead"),
    "stripes": Fault(_stripes, r"stripe|\brings?\b"),
    "beam drift": Fault(_beam_drift, r"fix_beam|drift|decay|flicker"),
    "jitter": Fault(_jitter, r"align|jitter"),
    "wrong span of angles": Fault(_wrong_span, r"(half|full) turn|angles=|\bspan"),
    "open-beam view": Fault(_open_beam_view, r"open.beam|no sample|blank|empty|use_views"),
    "views of zeros": Fault(_views_of_zeros, r"zeros|blank|empty|use_views"),
    "dropped frames": Fault(_dropped_frames, r"dropped|jump|missing"),
    "saturation": Fault(_saturation, r"saturat|overexpos"),
    "capped integrals": Fault(_capped_integrals, r"capped|clipped|saturat"),
    "wrapped phase": Fault(_wrapped_phase, r"wrap", _PHASE),
    "beam hardening": Fault(_beam_hardening, r"harden"),
    "phase fringes": Fault(_phase_fringes, r"fringe|phase.contrast|phase_filter"),
}
