"""Steps on a model of A'A, for scans with dense views.

By the Fourier slice theorem A'A is then close to a filter, which the cosine transform makes
diagonal. A sweep takes the true gradient of the data term once, and then steps of ADMM (Boyd and
others, "Distributed optimization and statistical learning via the alternating direction method of
multipliers", 2011) on that model. At rest the model drops out, so the minimiser is the true one.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from recon._core import Array, available_threads, checkpoint, kernel
from recon.operators._linear_map import LinearMap
from recon.operators.sweeps._sweeper import Linearisation, Start, StepRule, Sweeper
from recon.priors import PlaneIterate, Prior, axis_factors

PROBE = 64  # the side of the image on which the response to one pixel is measured
_PIXEL, _NEAR, _FAR = (40, 21), 7, 14  # that pixel, off the axis; radii of its response, in pixels
_AT_THE_CENTRE = 3.9  # with this value at r = 0, the transform of 1 / r on a grid is 1 / |f|
_LEAST_RESPONSE = 0.02  # of that of ideal rays; below it the measured one is only ripple
_STEPS, _STEPS_OF_A_TRIAL = 6, 4
_ROUNDS_IF_NOT_CONVEX = 3  # of half as many steps, each majorised at the image before it
_PRIOR_STEPS = 6  # for each pair of transforms, which takes about as long
# A single view's line in the spectrum stands above the mean response. The model is raised to this
# share of its height, since steps are stable up to twice the model.
_SINGLE_VIEW = 0.6


class NormalFilter:
    """The filter that is close to A'A with all weights 1, on the cosines of a padded image.

    Far from a pixel, its response falls as 1 / r. Near it, it depends on the model of the rays, so
    it is measured by `probe`, which has the same rays on an image of `PROBE` pixels a side.
    """

    def __init__(self, probe: LinearMap, shape: tuple[int, ...], views: int) -> None:
        self._image_shape, self._views = shape, views
        self._shape = [scipy.fft.next_fast_len(side, real=True) for side in shape]
        impulse = np.zeros(probe.image_shape)
        impulse[_PIXEL] = 1
        spread = probe.layout.unpack(probe.adjoint(probe.project(impulse)))
        spread = np.roll(spread, np.negative(_PIXEL), (0, 1))
        ahead = np.arange(_FAR + 1)
        near = np.mean([spread[np.ix_(i * ahead, j * ahead)] for i in (1, -1) for j in (1, -1)], 0)
        radii = np.hypot(ahead, ahead[:, None])
        self.unit = float((near * radii)[(radii >= _NEAR) & (radii <= _FAR)].mean())
        down, across = (np.arange(side + 1, dtype="f4") for side in self._shape)
        kernel = 1 / np.maximum(np.hypot(down[:, None], across), 1 / _AT_THE_CENTRE)
        # Fewer pairs of pixels lie far apart in an image, which tapers the kernel.
        taper = np.outer(1 - down / down[-1], 1 - across / across[-1])
        self.ideal = scipy.fft.dctn(kernel * taper, 1)[:-1, :-1]
        np.copyto(kernel[: _FAR + 1, : _FAR + 1], near / self.unit, "same_kind", radii < _NEAR)
        response = scipy.fft.dctn(kernel * taper, 1)[:-1, :-1]
        self.response = np.maximum(response, _LEAST_RESPONSE * self.ideal)

    @cached_property
    def majorant(self) -> Array:
        lone = _SINGLE_VIEW * np.pi * max(self._shape) / self._views
        return np.asarray(self.response * np.maximum(1, lone / self.ideal))

    def spectrum(self, image: Array) -> Array:
        """It may overwrite the image."""
        padding = [(0, new - old) for new, old in zip(self._shape, image.shape, strict=True)]
        image = np.pad(image, padding, "symmetric") if np.any(padding) else image
        return np.asarray(scipy.fft.dctn(image, overwrite_x=True, workers=available_threads()))

    def image(self, spectrum: Array) -> Array:
        """It may overwrite the spectrum."""
        image = scipy.fft.idctn(spectrum, overwrite_x=True, workers=available_threads())
        return np.asarray(image[: self._image_shape[0], : self._image_shape[1]])


@kernel
def _solve_model(spectrum: Array, pull: Array, response: Array, mu: float) -> None:
    """In place, the minimiser of the model plus mu / 2 times the squared distance to the image."""
    for i in range(len(spectrum)):
        for j in range(spectrum.shape[1]):
            spectrum[i, j] = (pull[i, j] + mu * spectrum[i, j]) / (response[i, j] + mu)


@kernel
def _add_difference(total: Array, plus: Array, minus: Array) -> None:
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += plus[i, j] - minus[i, j]


class FilterSweeper(Sweeper):
    """The first sweep has filtered back-projection, the `inverse`, in place of a gradient.

    A trial keeps the linearisation that it was given, so its sweeps cost no product.
    """

    overlap = 25.0  # ADMM converges fastest with five times the mu of the fused sweeps
    tolerance = 5.0  # its changes shrink so fast that far less than the last one remains

    def __init__(
        self,
        operator: LinearMap,
        start: Start,
        normal: NormalFilter,
        inverse: Callable[[Array], Array],
    ) -> None:
        factors = axis_factors(operator.spacing)
        iterate = PlaneIterate(start.image, start.bounds, factors, start.shared)
        super().__init__(operator, iterate, start._replace(targets=start.targets.copy()))
        self._data, self._normal, self._inverse = start.targets, normal, inverse
        self._about = start.about

    def set_rule(self, rule: StepRule) -> None:
        super().set_rule(rule)
        self._weights = (rule.weights * rule.is_used / rule.heaviest).astype(rule.dtype)
        mean = float(self._weights.sum(dtype=float)) / len(self.operator.nonempty)
        self._unit = self._normal.unit * mean

    def retarget(self, data: Array) -> None:
        self._data = data

    def restart(self) -> None:
        """The duals of the first sweep hold for the next."""

    def linearised(self) -> Linearisation:
        return self._linearised(self._normal.response)

    def sweep(self, prior: Prior, centre_step: float, oriented_by: Array) -> None:
        iterate, normal, response = self.iterate, self._normal, self._normal.response
        if self._about:
            pull, self.targets = self._about
        elif self._rule.remembers:
            response = normal.majorant
            pull, self.targets = self._linearised(response)
        else:
            image = self._inverse(self._filled())
            iterate.x[...] = np.clip(image, *iterate.bounds)
            pull = normal.spectrum(image) * normal.ideal
        mu = self._rule.dtype.type(self._rule.mu * self._rule.unit / self._unit)
        work = np.empty(iterate.x.shape, iterate.x.dtype)
        steps = _STEPS_OF_A_TRIAL if self._about else _STEPS
        is_convex = prior.convex_start() is prior
        for count in [steps] if is_convex else [steps // 2] * _ROUNDS_IF_NOT_CONVEX:
            step = prior.stepper(iterate, oriented_by, 0.0)
            for _ in range(count):
                checkpoint()
                spectrum = normal.spectrum(np.subtract(iterate.x, iterate.correction, out=work))
                _solve_model(spectrum, pull, response, mu)
                _add_difference(iterate.correction, normal.image(spectrum), iterate.x)
                for _ in range(_PRIOR_STEPS):
                    step()
            iterate.centre[...] = iterate.x

    def _linearised(self, response: Array) -> Linearisation:
        operator, normal, x = self.operator, self._normal, self.iterate.x
        packed = operator.layout.pack(x, operator.dtype)
        residual, descent = operator.descent(packed, self._data, self._weights)
        pull = normal.spectrum(operator.layout.unpack(descent) / self._unit)
        pull += response * normal.spectrum(x.copy())
        return Linearisation(pull, self._data - residual * self._is_used)

    def _filled(self) -> Array:
        """The table of the data, in which those that are left out follow from their neighbours."""
        table = self._data.reshape(self.operator.data_shape).copy()
        is_known = (self._is_used | (self.operator.rough_norms == 0)).reshape(table.shape)
        is_seen = self._is_used.reshape(table.shape).any(axis=1)
        for view in np.flatnonzero(is_seen & ~is_known.all(axis=1)):
            known = np.flatnonzero(is_known[view])
            table[view] = np.interp(range(table.shape[1]), known, table[view, known])
        seen = np.flatnonzero(is_seen)
        for view in np.flatnonzero(~is_seen):
            table[view] = table[seen[np.argsort(np.abs(seen - view))[:2]]].mean(axis=0)
        return table
