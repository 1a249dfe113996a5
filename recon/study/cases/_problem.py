"""A case before its noise, and the draw of that noise for one trial."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, norm
from recon.geometry import Geometry, TravelTime, subset, views_of
from recon.metrics import is_constant
from recon.noise import add_noise
from recon.study._simulate import noisy_data, photon_scale
from recon.study.runs import HeldOut, Instance, nonempty_rays


@dataclass(frozen=True, eq=False)
class Stated:
    """What a file says: a system, a simulation, an exported trial or a scan's prepared slice."""

    source: Any  # a geometry or a matrix
    b: Array | None = None
    x: Array | None = None
    shape: tuple[int, ...] | None = None  # of x as an image
    projection: str | None = None  # how b was made, if the file says
    target: str = "truth"  # what x is
    noise_norm: float | None = None
    is_finished: bool = False  # whether b gets no further noise unless that is asked for
    usable: Array | None = None
    crop: tuple[tuple[int, int], ...] = ()
    factors: Mapping[str, object] = field(default_factory=dict)  # with which the file was made

    def __repr__(self) -> str:
        return "<the contents of a file>"


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """`source` is a geometry or a matrix.

    `misfit` is the noise that `data` hold already: the vector, its norm, or None if it is unknown.
    """

    source: Any
    data: Array
    shape: tuple[int, ...]
    truth: Array | None
    misfit: Array | float | None = 0.0
    is_picture: bool = True  # False for a solution that was drawn or computed
    usable: Array | None = None

    def instance(self, level: Mapping[str, float], share: float, seed: int, trial: int) -> Instance:
        """Each kind of noise has its own stream, so adding one leaves the others as they were."""
        seeds = np.random.SeedSequence([seed, trial]).generate_state(5).tolist()
        noise_seed, run_seed, outlier_seed, matrix_seed, held_seed = seeds
        source, clean, rows = self.source, self.data, self.rows
        data = noisy_data(source, clean, level, noise_seed, rows)
        if level.get("outliers"):
            rng, size = np.random.default_rng(outlier_seed), norm(clean) / math.sqrt(len(rows))
            chosen = rng.choice(rows, max(1, round(level["outliers"] * len(rows))), replace=False)
            signs = rng.choice([-1, 1], len(chosen))
            data.flat[chosen] += size * signs * rng.uniform(0.5, 1.5, len(chosen))
        noise = data - clean
        if isinstance(self.misfit, np.ndarray):
            noise += self.misfit.reshape(noise.shape)
        if size := level.get("matrix_noise", 0):
            exact = source.matrix() if isinstance(source, Geometry) else source
            source = _perturbed(exact, rows, size, matrix_seed)
            if self.truth is not None:
                noise -= ((source - exact) @ self.truth.ravel()).reshape(noise.shape)
        usable, held_out, seen = self.usable, None, None
        if share:
            hidden = self._hidden(share, np.random.default_rng(held_seed))
            seen, scored = np.flatnonzero(~hidden), np.zeros(data.shape, bool)
            scored.flat[rows] = True if usable is None else usable.flat[rows]
            rays = np.flatnonzero(scored[hidden])
            held_out = HeldOut(_part(source, hidden, data.shape), data[hidden], rays)
            source, data, noise = _part(source, ~hidden, data.shape), data[seen], noise[seen]
            usable = None if usable is None else usable[seen]
        known = self.misfit if isinstance(self.misfit, float) else 0.0
        noise_norm = math.hypot(norm(noise), known * math.sqrt(data.size / clean.size))
        return Instance(
            source,
            data,
            self.shape,
            self.truth,
            None if self.misfit is None else noise_norm,
            run_seed,
            has_contrast=self.truth is not None and self.is_picture and not is_constant(self.truth),
            usable=usable,
            photons=level.get("photons"),
            scale=photon_scale(clean, level) if "photons" in level else None,
            held_out=held_out,
            seen=seen,
        )

    @cached_property
    def rows(self) -> Array:
        """Those that are not empty."""
        return nonempty_rays(self.source)

    def _hidden(self, share: float, rng: np.random.Generator) -> Array:
        """Which of the data's first axis are held out.

        Whole views go, since a ray's neighbours in its view give it away. They are evenly spread,
        from a random start. Of a matrix, random rows go.
        """
        source, views = self.source, np.arange(len(self.data))
        if isinstance(source, TravelTime):
            views = views_of(source)
        elif isinstance(source, Geometry):
            views = np.argsort(np.argsort(vars(source)["angles"], kind="stable"))
        else:
            views = rng.permutation(views)
        total = int(views.max()) + 1
        if (count := max(1, round(share * total))) >= total:
            raise ValueError(f"`held_out={share:g}` leaves none of the {total} views; lower it")
        return np.isin(views, ((np.arange(count) + rng.random()) * total / count).astype(int))


def _part(source: Any, kept: Array, data_shape: tuple[int, ...]) -> Any:
    if isinstance(source, Geometry):
        return subset(source, np.flatnonzero(kept))
    return source[np.flatnonzero(kept.repeat(math.prod(data_shape[1:])))]


def _perturbed(a: Any, rows: Array, level: float, seed: int) -> Any:
    """A + E with |E|_F = level |A|_F. A sparse matrix keeps its zeros."""
    noisy = a.copy()
    if sparse.issparse(a):
        noisy.data = add_noise(a.data, level, seed=seed)
    else:
        noisy[rows] = add_noise(a[rows], level, seed=seed)
    return noisy
