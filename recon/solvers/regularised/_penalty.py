"""The priors, as the solver knows them."""

import math
from typing import NamedTuple

# Shares of the image's contrast.
_CORNERS, _CORNER_OF_STRUCTURE = (0.04, 0.2, 1.0), 0.001
USUAL_STEP = 0.03  # between neighbouring pixels


class Penalty(NamedTuple):
    """strength R, where R sums t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it over
    the lengths t of the gradient. An infinite corner stands for t^2 / 2. With `oriented`, R is
    the prior "structure"."""

    strength: float
    corner: float = 0.0
    oriented: bool = False

    def slope(self, length: float) -> float:
        """At a gradient of this length; total variation of that strength pulls as hard."""
        if math.isinf(self.corner):
            return self.strength * length
        if self.oriented:
            ratio = length / self.corner
            return 2 * self.strength * ratio / math.pow(1 + ratio**2, 2 / 3)
        return self.strength * min(1.0, length / (self.corner or 1e-300))

    def pulling(self, slope: float, length: float) -> "Penalty":
        """Its like with this slope at that length."""
        return self._replace(strength=slope / self._replace(strength=1.0).slope(length))


def candidates(prior: str, scale: float) -> list[Penalty]:
    """From sharp to smooth. "any" leaves the prior to the data."""
    tv, huber, wide, smooth = (Penalty(1, share * scale) for share in (0, *_CORNERS))
    structure, quadratic = Penalty(1, _CORNER_OF_STRUCTURE * scale, True), Penalty(1, math.inf)
    return {
        "any": [tv, structure, smooth],
        "tv": [tv, huber, wide],
        "huber": [huber, wide],
        "structure": [structure],
        "quadratic": [quadratic],
    }[prior]
