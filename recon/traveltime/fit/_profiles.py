"""Models of the ground under a surface line that have few unknowns and quick formulas for times.

Each varies along the line through its values at a few knots, as in the time-term method.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from recon._core import Array
from recon.traveltime._ground import Ground

_ROBUST_SCALE = 0.03  # of the median time
_FORMULA_ERROR = 0.003  # of a time
_EVENNESS = 0.02  # pulls the logarithms at neighbouring knots together, where no pick decides
_SUBLAYERS = np.r_[0, np.geomspace(0.003, 0.4, 24)]  # their tops, over the longest offset


@dataclass(frozen=True, eq=False)
class Line:
    """`ends` is `(2, picks)`, and numbers each pick's left and right one of the `stations`."""

    stations: Array
    ends: Array
    times: Array

    @classmethod
    def of(cls, sources: Array, receivers: Array, times: Array) -> Self:
        stations, numbers = np.unique(np.vstack([sources, receivers]), axis=0, return_inverse=True)
        return cls(stations, np.sort(numbers.reshape(2, -1), axis=0), times)

    @cached_property
    def offsets(self) -> Array:
        return np.asarray(np.linalg.norm(np.subtract(*self.stations[self.ends]), axis=1))

    def part(self, picks: Array) -> "Line":
        return Line(self.stations, self.ends[:, picks], self.times[picks])


@dataclass(frozen=True, eq=False)
class Profile(ABC):
    """`constants` hold for the whole line, and each row of `lateral` has a value for each knot.

    All are positive, and are fitted by their logarithms.
    """

    ground: Ground
    constants: Array
    lateral: Array
    knots: Array

    @abstractmethod
    def times(self, line: Line) -> Array: ...

    @abstractmethod
    def slowness(self, centres: Array, height: float) -> Array:
        """Of cells of that height."""

    @abstractmethod
    def ray_depth(self, offset: float) -> float:
        """How deep a ray of that offset dives."""

    @property
    def unknowns(self) -> int:
        return self.constants.size + self.lateral.size

    def at(self, x: Array) -> Array:
        return np.array([np.interp(x, self.knots, row) for row in self.lateral])

    def errors(self, line: Line) -> Array:
        """No less than the formulas' own, which a further layer could otherwise fit."""
        errors = np.abs(self.times(line) - line.times)
        return np.asarray(np.maximum(errors, _FORMULA_ERROR * line.times))

    def with_knots(self, knots: Array) -> Self:
        return replace(self, lateral=self.at(knots), knots=knots)

    def fitted(self, line: Line) -> Self:
        unit, count = np.median(line.times), len(self.constants)

        def residuals(logs: Array) -> Array:
            steps = np.diff(logs[count:].reshape(self.lateral.shape)).ravel()
            errors = (self._with_logs(logs).times(line) - line.times) / unit
            return np.concatenate([errors, _EVENNESS * steps])

        start = np.log(np.r_[self.constants, self.lateral.ravel()])
        found = least_squares(
            lambda change: residuals(start + change.clip(-5, 4)),
            np.zeros(len(start)),
            loss="soft_l1",
            f_scale=_ROBUST_SCALE,
            ftol=1e-3,
            max_nfev=25,
        )
        return self._with_logs(start + found.x.clip(-5, 4))

    def _with_logs(self, logs: Array) -> Self:
        values, count = np.exp(logs), len(self.constants)
        lateral = values[count:].reshape(self.lateral.shape)
        return replace(self, constants=values[:count], lateral=lateral)


class Gradient(Profile):
    """v = v0 + k depth. `constants` is (k,), and `lateral` holds v0."""

    def times(self, line: Line) -> Array:
        speeds = 1 / self.slowness(line.stations, 0)[line.ends]
        return _diving(self.constants[0], line.offsets, speeds.prod(axis=0))

    def slowness(self, centres: Array, height: float) -> Array:
        depths = self.ground.depth(centres).clip(0)
        return np.asarray(1 / (self.at(centres[:, 0])[0] + self.constants[0] * depths))

    def ray_depth(self, offset: float) -> float:
        height = self.lateral.mean() / self.constants[0]
        return float(np.hypot(height, offset / 2) - height)


class Compaction(Profile):
    """v = v0 (1 + depth / L)^n. `constants` is (L, n), and `lateral` holds v0.

    It keeps ground that stiffens ever more slowly from passing for layers.
    """

    def times(self, line: Line) -> Array:
        tops = _SUBLAYERS * np.ptp(line.stations[:, 0])
        slownesses = self._relative((tops + np.r_[tops[1:], tops[-1]]) / 2)
        vertical = np.sqrt((slownesses[:-1, None] ** 2 - slownesses**2).clip(0))
        depths = self.ground.depth(line.stations)[:, None]
        delays = (tops[1:] - np.maximum(tops[:-1], depths)).clip(0) @ vertical
        waves = np.outer(line.offsets, slownesses) + delays[line.ends].sum(axis=0)
        speeds = self.at(line.stations[:, 0])[0][line.ends]
        return np.asarray(waves.min(axis=1) / np.sqrt(speeds.prod(axis=0)))

    def slowness(self, centres: Array, height: float) -> Array:
        relative = self._relative(self.ground.depth(centres).clip(height / 4))
        return np.asarray(relative / self.at(centres[:, 0])[0])

    def ray_depth(self, offset: float) -> float:
        return float(offset / 4)

    def _relative(self, depths: Array) -> Array:
        length, power = self.constants
        return np.asarray((1 + depths / length) ** -min(power, 1))


class Layers(Profile):
    """`lateral` holds the layers' thicknesses at the knots.

    `constants` are the steps of the velocity from the top down, and then for each boundary the
    odds that it follows the ground between the knots, rather than running straight. The layers are
    uniform, unless a last constant gives the gradient of the velocity in the first.
    """

    @property
    def velocities(self) -> Array:
        """The first is the harmonic mean down to the next layer."""
        first = self._in_the_cover(np.zeros(1), self.lateral[:1].mean(axis=1))
        return np.concatenate([1 / first, np.cumsum(self.constants[: len(self.lateral) + 1])[1:]])

    @property
    def _gradient(self) -> float:
        return float(self.constants[2 * len(self.lateral) + 1 :].sum())

    def stiffening(self) -> Self:
        """With a slight gradient in the first layer, which a fit may then change."""
        gradient = 0.1 * self.constants[0] / self.lateral[0].mean()
        return replace(self, constants=np.r_[self.constants, gradient])

    def _in_the_cover(self, upper: Array, lower: Array) -> Array:
        """The mean slowness between these depths, by Simpson's rule."""
        depths = np.array([upper, (upper + lower) / 2, lower])
        speeds = np.minimum(self.constants[0] + self._gradient * depths, self.constants[:2].sum())
        return np.asarray([1 / 6, 4 / 6, 1 / 6] @ (1 / speeds))

    @cached_property
    def tops(self) -> list[Ground]:
        """The surface at the top of each layer."""
        x, count = np.union1d(self.ground.points[:, 0], self.knots), len(self.lateral)
        ground, odds = self.ground.level(x), self.constants[count + 1 : 2 * count + 1, None]
        straight = np.interp(x, self.knots, self.ground.level(self.knots))
        levels = (odds * ground + straight) / (odds + 1) - np.cumsum(self.at(x), axis=0)
        levels = np.minimum.accumulate(np.vstack([ground, levels]))
        return [Ground(np.column_stack([x, level])) for level in levels]

    def thicknesses(self, x: Array) -> Array:
        return -np.diff([top.level(x) for top in self.tops], axis=0)

    def with_knots(self, knots: Array) -> Self:
        least = 0.05 * self.lateral.mean()
        return replace(self, lateral=self.thicknesses(knots).clip(least), knots=knots)

    def times(self, line: Line) -> Array:
        """The quickest of the direct wave and the head waves. Each is timed along a true path that
        nearly obeys Snell's law, so by Fermat's principle its error is of second order."""
        stations, count, waves = np.tile(line.stations, (2, 1)), len(line.stations), []
        ways, left, right = np.repeat([1.0, -1], count), line.ends[0], line.ends[1] + count
        depths, slownesses = self.ground.depth(stations).clip(0), 1 / self.velocities
        cover = self._in_the_cover(depths, self.thicknesses(stations[:, 0])[0])
        for layer, slowness in enumerate(slownesses):
            (x, y), spent = stations.T, np.zeros(2 * count)
            for above, top in zip([cover, *slownesses[1:]][:layer], self.tops[1:], strict=False):
                angle = np.arcsin(np.minimum(slowness / above, 0.999))
                to_x, to_y = _down_to(top, x, y, ways, angle)
                spent, x, y = spent + above * np.hypot(to_x - x, to_y - y), to_x, to_y
            # A ray under a valley is longer than its chord, about as a parabola is.
            sag = (y[left] + y[right]) / 2 - self.tops[layer].level((x[left] + x[right]) / 2)
            squares = (x[right] - x[left]) ** 2 + (y[right] - y[left]) ** 2
            length = np.sqrt(squares + 16 / 3 * np.maximum(sag, 0) ** 2)
            if layer or not self._gradient:
                waves.append(spent[left] + spent[right] + slowness * length)
            else:
                speeds = 1 / self._in_the_cover(depths, depths)
                waves.append(_diving(self._gradient, length, speeds[left] * speeds[right]))
        return np.asarray(np.min(waves, axis=0))

    def slowness(self, centres: Array, height: float) -> Array:
        depths = np.array([top.depth(centres) for top in self.tops[1:]])
        slownesses, below = 1 / self.velocities, (depths / height + 0.5).clip(0, 1)
        # A slight gradient lets rays find the cells below each boundary.
        stiffening = 1 + 0.002 * depths[0].clip(0) / self.ray_depth(0)
        in_the_cover = self.ground.depth(centres).clip(0)
        cover = self._in_the_cover(in_the_cover, in_the_cover)
        deeper = slownesses[1] * below[0] + np.diff(slownesses[1:]) @ below[1:]
        return np.asarray(((1 - below[0]) * cover + deeper) / stiffening)

    def ray_depth(self, offset: float) -> float:
        return float(self.lateral.sum(axis=0).max())


def _diving(gradient: float, distances: Array, products: Array) -> Array:
    """The times in a uniform gradient, given the products of the velocities at the two ends."""
    return np.asarray(2 / gradient * np.arcsinh(gradient * distances / (2 * np.sqrt(products))))


def _down_to(top: Ground, x: Array, y: Array, ways: Array, angle: Array) -> tuple[Array, Array]:
    """Where rays to the right (1) or left (-1) meet a surface at this angle to its normal."""
    level = top.level(x)
    height = np.maximum(y - level, 0)
    ahead = height * np.maximum(np.tan(angle), 0.5) + 1e-12
    dip = np.arctan((top.level(x + ways * ahead) - level) / ahead)
    x = x + ways * height * np.cos(dip) * np.sin(angle + dip) / np.cos(angle)
    return x, np.where(height > 0, top.level(x), y)
