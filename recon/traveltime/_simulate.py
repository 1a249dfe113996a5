"""The picks that a survey would measure in a model."""

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Seed, choice, real_array, shaped, suggesting
from recon.io.picks import Picks
from recon.noise import add_noise
from recon.traveltime._rays import SectionRays

_FEWEST_CELLS = 120  # along the longer side; rays can turn only at the cells' corners
_MOST_OBLONG = 8  # times as many cells along one axis, to make them square


@suggesting
def simulate(
    velocity: ArrayLike,
    extent: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    *,
    vertical: str = "depth",
    rays: str = "bent",
    noise: float = 0.0,
    seed: Seed = None,
) -> Picks:
    """The first-arrival times through a model, as picks that `invert` takes.

    Parameters
    ----------
    velocity : array_like
        Positive, of shape (rows, columns), with row 0 at the top.
    extent : array_like
        The model's limits (xmin, xmax, zmin, zmax).
    sources, receivers : array_like
        Points (x, z) of shape (k, 2), a row for each pick. Either may be a single point.
    vertical : {"depth", "elevation"}
        Whether z grows downwards or upwards.
    rays : {"bent", "straight"}
        The quickest paths, or straight lines.
    noise : float
        The relative level of Gaussian noise, as for `recon.add_noise`: its norm is this share of
        that of the times. The picks' errors are then its root mean square.
    seed : int or numpy.random.Generator, optional
        Fixes the noise.

    Returns
    -------
    Picks
        With k times, in the unit of length over that of the velocity.

    Examples
    --------
    A head wave under 5 m of soil:

    >>> from recon.traveltime import simulate
    >>> picks = simulate([[500], [2500]], (0, 60, 0, 10), (0, 0), [(4, 0), (60, 0)])
    >>> (1000 * picks.times).round().tolist()
    [8.0, 44.0]
    """
    model = real_array(velocity, "velocity").astype(float)
    if model.ndim != 2 or not model.size or model.min() <= 0:
        raise ValueError(
            f"velocity must be positive and of shape (rows, columns), but has shape {model.shape} "
            f"and the least value {model.min(initial=np.inf):g}"
        )
    box = shaped(extent, (4,), "extent").astype(float)
    if (spans := box[[3, 1]] - box[[2, 0]]).min() <= 0:
        raise ValueError(f"extent must be (xmin, xmax, zmin, zmax), not {tuple(box.tolist())}")
    settings = {
        "vertical": choice(vertical, ("depth", "elevation"), "vertical"),
        "rays": choice(rays, ("bent", "straight"), "rays"),
    }
    sides = spans / model.shape
    side = min(spans.max() / _FEWEST_CELLS, max(sides.min(), sides.max() / _MOST_OBLONG))
    for axis, count in enumerate(np.ceil(sides / side - 0.25).clip(1).astype(int)):
        model = np.repeat(model, count, axis)
    exact = SectionRays(model, box, settings, sources, receivers).times()
    times = add_noise(exact, noise, seed=seed)
    errors = np.full(len(times), noise * np.sqrt(np.mean(exact**2))) if noise else None
    starts, ends = (
        np.broadcast_to(each, (len(times), 2)).astype(float) for each in (sources, receivers)
    )
    return Picks(starts, ends, times, errors, vertical)
