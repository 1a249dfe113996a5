"""Where the sample can be: a mask of the user's, or the disc that its shadow outlines."""

import os
from pathlib import Path

import numpy as np
from scipy import ndimage

from recon._core import Array, robust_std
from recon._options import ScanRequest
from recon.geometry import RotatingScan, lines_of
from recon.io import read_image
from recon.scan.plan import AlignedStack, Plan, Simulated

# The limits, as shares of the densest ray, of the level above the air's noise where a shadow
# begins.
_SHADOW = np.array([0.01, 0.1])


def support_of(request: ScanRequest, plan: Plan) -> Array | None:
    """On the grid that is solved, which may have margins. A preview's grid is another."""
    if (given := request.support) is None:
        return None
    if not isinstance(plan, AlignedStack | Simulated) or len(plan.geometry.image_shape) > 2:
        raise ValueError("`support` is for parallel and fan beams; leave it out for a cone")
    if isinstance(given, str) and given == "disc":
        if not isinstance(plan.geometry, RotatingScan):
            raise ValueError('`support="disc"` is for parallel and fan beams; give a mask')
        rows = range(0, plan.shape[0], -(-plan.shape[0] // 16))
        densest = np.max([next(plan.read(range(row, row + 1))).data for row in rows], axis=0)
        whole = outlined_disc(plan.geometry, densest)
    else:
        is_file = isinstance(given, str | os.PathLike)
        mask = read_image(Path(given)) if is_file else np.asarray(given)  # type: ignore[arg-type]
        if mask.shape != plan.shape[1:]:
            raise ValueError(
                f"`support` has shape {mask.shape}, but a slice has {plan.shape[1:]}; draw it on a "
                "slice that was reconstructed with the same options"
            )
        whole = np.zeros(plan.geometry.image_shape, bool)
        whole[plan.crop] = mask != 0
    return None if request.preview else whole


def outlined_disc(scan: RotatingScan, sinogram: Array) -> Array:
    """The pixels that touch the circle whose tangents are the outermost rays of the shadow."""
    smooth = ndimage.median_filter(sinogram, (1, 3))
    air, peak = np.median(smooth[:, [0, -1]]), np.quantile(smooth, 0.99)
    least = np.clip(air + 4 * robust_std(np.diff(sinogram[:, [0, -1]], axis=0)), *_SHADOW * peak)
    shadow = smooth > least
    views = np.flatnonzero(shadow.any(axis=1) & ~shadow[:, 0] & ~shadow[:, -1])
    if 2 * len(views) < len(shadow):
        raise ValueError(
            '`support="disc"` needs air on both sides of the sample in most views; give a mask'
        )
    edges = np.column_stack([shadow.argmax(axis=1), scan.rays - 1 - shadow[:, ::-1].argmax(axis=1)])
    degrees, offsets = (
        np.take_along_axis(np.broadcast_to(each, shadow.shape), edges, 1)[views]
        for each in lines_of(scan)
    )
    sides = np.sign(offsets - offsets.mean(axis=1, keepdims=True)).ravel()
    normals = np.column_stack(
        [np.cos(np.radians(degrees.ravel())), np.sin(np.radians(degrees.ravel()))]
    )
    middle = np.linalg.lstsq(np.column_stack([normals, sides]), offsets.ravel())[0][:2]
    radius = np.quantile(np.abs(offsets.ravel() - normals @ middle), 0.99)
    down, across = ((np.arange(n) - (n - 1) / 2) * scan.pixel_size for n in scan.image_shape)
    distances = np.hypot(across - middle[0], -down[:, None] - middle[1])
    return np.asarray(distances <= radius + scan.pixel_size / 2)
