"""The table of priors, by the names that `reconstruct` takes."""

from recon.priors import _quadratic, _structure, _total_variation
from recon.priors._prior import Prior

PRIORS: dict[str, type[Prior]] = {
    "tv": _total_variation.TotalVariation,
    "huber": _total_variation.Huber,
    "structure": _structure.Structure,
    "quadratic": _quadratic.Quadratic,
}
