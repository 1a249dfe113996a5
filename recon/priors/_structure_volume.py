"""The prior "structure" on a volume: its diffusion tensor, and its dual step.

A row of voxels is one flat plane here, so that loops are long. A cell has the place of its first
voxel. The places at the end of each column of slices hold no cell, and their duals stay 0. A cell's
differences are down, across and up, then the three pairs of those, then all three.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from recon._core import Array, helper, kernel, on_threads
from recon.priors._columns import ColumnIterate, Fields, parts_of, settle_column

_LEAST_RATIO = 1e-8  # of a cell's eigenvalues, so that the tensor stays positive in float32
_TINY = 1e-30


def volume_step(
    iterate: ColumnIterate,
    oriented_by: Array,
    corner: float,
    gain: float,
    size: float,
    share: float,
) -> Callable[[], None]:
    """A dual step of this `size`, where `gain` is the strength over that size.

    A part's last row goes first, as in `ColumnIterate.take_step`. The last row of the duals stays
    0, for the cells beyond both ends.
    """
    fields, (up, *in_plane) = iterate.fields, iterate.factors
    (rows, columns, slices), dtype = fields.x.shape, fields.x.dtype
    duals = iterate.duals_of((rows, 7, (columns - 1) * slices - 1))
    volume = np.ascontiguousarray(np.moveaxis(oriented_by, 0, -1), dtype)
    shrink = _shrinkage(volume, corner, gain, (*in_plane, up))
    planes = fields.x.reshape(rows, -1), fields.correction.reshape(rows, -1)
    numbers, parts = tuple(map(dtype.type, (size / 4, 1 / 4, share))), parts_of(rows, volume.size)

    def take(part: tuple[int, int], duals_only: bool = False) -> None:
        sums = np.zeros((4, (columns + 1) * slices + 1), dtype)
        _take_rows(fields, *planes, duals, shrink, numbers, *part, sums, duals_only)

    def step() -> None:
        for _, end in parts[:-1]:
            take((end - 1, end), duals_only=True)
        on_threads(take, parts)

    return step


def _shrinkage(x: Array, corner: float, gain: float, factors: Sequence[float]) -> Array:
    """M / (M + 1), for M the diffusion tensor at `x` times the `gain`.

    `x` is `(rows, columns, slices)`, and `factors` are in that order. For each row of cells the
    result has the diagonal, the three couplings, and the factors of the four mixed differences.
    """
    rows, columns, slices = x.shape
    out = np.empty((rows - 1, 10, cells := (columns - 1) * slices - 1), x.dtype)
    planes, parts = x.reshape(rows, -1), parts_of(rows - 1, x.size)
    stretch = np.outer(factors, factors)[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
    gains = stretch * (2 * math.cbrt(corner) * gain)
    of_tensor, sixth = tuple((stretch / 16).astype(x.dtype)), x.dtype.type(1 / 6)

    def in_parts(function: Callable[..., None], *arguments: object) -> None:
        on_threads(lambda part: function(out, *part, *arguments), parts)

    def blur() -> None:
        def some(part: tuple[int, int]) -> None:
            _blur(out, *part, slices, sixth, np.zeros((2, cells), x.dtype))

        on_threads(some, parts_of(6, x.size))

    in_parts(_fill_tensors, planes, slices, of_tensor)
    blur()
    in_parts(_to_slopes, max(corner**2, _TINY))
    blur()
    in_parts(_to_shrinkage, tuple(gains))
    out[..., slices - 1 :: slices] = 0
    return out


@helper
def _differences(
    near: Array, beside: Array, below: Array, far: Array, k: int
) -> tuple[float, float, float, float, float, float, float]:
    """Four times those of a cell."""
    a, b = near[k + 1] + near[k], beside[k + 1] + beside[k]
    c, d = below[k + 1] + below[k], far[k + 1] + far[k]
    e, f = near[k + 1] - near[k], beside[k + 1] - beside[k]
    g, h = below[k + 1] - below[k], far[k + 1] - far[k]
    return (
        (d + c) - (b + a),
        (d - c) + (b - a),
        (h + g) + (f + e),
        (d - c) - (b - a),
        (h + g) - (f + e),
        (h - g) + (f - e),
        (h - g) - (f - e),
    )


@kernel
def _fill_tensors(
    out: Array, first: int, last: int, x: Array, slices: int, stretch: tuple[float, ...]
) -> None:
    for row in range(first, last):
        near, beside, below, far, j = (
            x[row],
            x[row, slices:],
            x[row + 1],
            x[row + 1, slices:],
            out[row],
        )
        for k in range(j.shape[1]):
            a, b, c, ab, ac, bc, abc = _differences(near, beside, below, far, k)
            ab, ac, bc, abc = ab * ab, ac * ac, bc * bc, abc * abc
            j[0, k] = (a * a + ab + ac + abc) * stretch[0]
            j[1, k] = (b * b + ab + bc + abc) * stretch[1]
            j[2, k] = (c * c + ac + bc + abc) * stretch[2]
            j[3, k], j[4, k], j[5, k] = a * b * stretch[3], a * c * stretch[4], b * c * stretch[5]


@kernel
def _blur(out: Array, first: int, last: int, slices: int, sixth: float, spare: Array) -> None:
    """These entries of the tensors, by 1, 4, 1 each way, as flows between neighbouring cells."""
    flow, from_above, rows = spare[0], spare[1], len(out)
    for entry in range(first, last):
        from_above[:] = 0
        for row in range(rows):
            plane, below = out[row, entry], out[min(row + 1, rows - 1), entry]
            if row < rows - 1:
                for k in range(len(plane)):
                    down = (below[k] - plane[k]) * sixth
                    plane[k] += down - from_above[k]
                    from_above[k] = down
            else:
                for k in range(len(plane)):
                    plane[k] -= from_above[k]
            for stride in (slices, 1):
                further = plane[stride:]
                for k in range(len(further)):
                    flow[k] = (further[k] - plane[k]) * sixth
                if stride == 1:
                    for k in range(slices - 1, len(further), slices):
                        flow[k - 1] = flow[k] = 0
                for k in range(len(further)):
                    plane[k] += flow[k]
                for k in range(len(further)):
                    further[k] -= flow[k]


@kernel
def _to_slopes(out: Array, first: int, last: int, floor: float) -> None:
    """(J + floor)^(-2/3), as the parabola in J that is right at its three eigenvalues."""
    for row in range(first, last):
        j = out[row]
        for k in range(j.shape[1]):
            a, b, c = np.float64(j[0, k]), np.float64(j[1, k]), np.float64(j[2, k])
            ab, ac, bc = np.float64(j[3, k]), np.float64(j[4, k]), np.float64(j[5, k])
            mean = (a + b + c) * (1 / 3)
            a, b, c = a - mean, b - mean, c - mean
            low, middle, high = _eigenvalues(a, b, c, ab, ac, bc)
            shift = max(mean, -low) + max(floor, _LEAST_RATIO * mean)
            u, v = _inverse_cbrt(low + shift), _inverse_cbrt(middle + shift)
            linear = _divided_difference(u, v)
            square = (_divided_difference(v, _inverse_cbrt(high + shift)) - linear) / (high - low)
            constant = u * u - linear * low + square * low * middle
            linear -= square * (low + middle)
            j[0, k] = constant + linear * a + square * (a * a + ab * ab + ac * ac)
            j[1, k] = constant + linear * b + square * (ab * ab + b * b + bc * bc)
            j[2, k] = constant + linear * c + square * (ac * ac + bc * bc + c * c)
            j[3, k] = linear * ab + square * (ab * (a + b) + ac * bc)
            j[4, k] = linear * ac + square * (ac * (a + c) + ab * bc)
            j[5, k] = linear * bc + square * (bc * (b + c) + ab * ac)


@helper
def _eigenvalues(
    a: float, b: float, c: float, ab: float, ac: float, bc: float
) -> tuple[float, float, float]:
    """Of a symmetric matrix with trace 0, in rising order. They are never all equal."""
    variance = (a * a + b * b + c * c) * (1 / 6) + (ab * ab + ac * ac + bc * bc) * (1 / 3)
    variance += _TINY * _TINY
    determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
    size = math.sqrt(variance)
    cosine = abs(determinant) / (2 * variance * size)
    # That of a third of the angle, by Newton's method, since trigonometry does not vectorise.
    third = 0.86618 + cosine * (0.16341 + cosine * (-0.03725 + cosine * 0.00774))
    for _ in range(2):
        third = (8 * third * third * third + cosine) / (12 * third * third - 3)
    apart, gap = 2 * size * third, size * math.sqrt(max(3 - 3 * third * third, 0.0))
    if determinant < 0:
        return -apart, apart / 2 - gap, apart / 2 + gap
    return -apart / 2 - gap, -apart / 2 + gap, apart


@helper
def _inverse_cbrt(value: float) -> float:
    """Newton's method, from a third of the exponent's bits; the library's does not vectorise."""
    bits = np.float32(np.float32(value).view(np.int32)) * np.float32(1 / 3)
    root = np.float64(np.int32(0x54A2FA8C - np.int32(bits)).view(np.float32))
    for _ in range(3):
        root *= (4 - value * root * root * root) * (1 / 3)
    return root


@helper
def _divided_difference(u: float, v: float) -> float:
    """Of e^(-2/3), between the two e whose inverse cube roots these are."""
    both = u * v
    return -(u + v) * both * both * both / (u * u + both + v * v)


@kernel
def _to_shrinkage(out: Array, first: int, last: int, gains: tuple[float, ...]) -> None:
    for row in range(first, last):
        m = out[row]
        for k in range(m.shape[1]):
            a, b, c = m[0, k] * gains[0], m[1, k] * gains[1], m[2, k] * gains[2]
            m[6, k], m[7, k] = (a + b) / (a + b + 1), (a + c) / (a + c + 1)
            m[8, k], m[9, k] = (b + c) / (b + c + 1), (a + b + c) / (a + b + c + 1)
        for k in range(m.shape[1]):
            a, b, c = m[0, k] * gains[0] + 1, m[1, k] * gains[1] + 1, m[2, k] * gains[2] + 1
            ab, ac, bc = m[3, k] * gains[3], m[4, k] * gains[4], m[5, k] * gains[5]
            minor, with_b, with_c = b * c - bc * bc, ab * c - ac * bc, ac * b - ab * bc
            over = 1 / (a * minor - ab * with_b - ac * with_c)
            m[0, k], m[3, k], m[4, k] = 1 - minor * over, with_b * over, with_c * over
            m[1, k], m[2, k] = 1 - (a * c - ac * ac) * over, 1 - (a * b - ab * ab) * over
            m[5, k] = (a * bc - ab * ac) * over


@kernel
def _take_rows(
    fields: Fields,
    x: Array,
    correction: Array,
    duals: Array,
    shrink: Array,
    numbers: tuple[float, float, float],
    first: int,
    last: int,
    sums: Array,
    duals_only: bool,
) -> None:
    (size, quarter, share), (_, columns, slices) = numbers, fields.x.shape
    for row in range(first, last):
        if duals_only or row < last - 1:
            _ascend(x[row], x[row + 1], slices, duals[row], shrink[row], size)
        if not duals_only:
            point, plane = correction[row], x[row]
            for k in range(len(plane)):
                point[k] += plane[k]
            _descend(plane, slices, duals[row], duals[row - 1], sums, quarter)
            for column in range(columns):
                settle_column(fields, row, column, share)


@helper
def _ascend(near: Array, below: Array, slices: int, p: Array, m: Array, size: float) -> None:
    beside, far = near[slices:], below[slices:]
    for k in range(p.shape[1]):
        a, b, c = _differences(near, beside, below, far, k)[:3]
        a, b, c = p[0, k] + size * a, p[1, k] + size * b, p[2, k] + size * c
        down = m[0, k] * a + m[3, k] * b + m[4, k] * c
        across = m[3, k] * a + m[1, k] * b + m[5, k] * c
        p[0, k], p[1, k], p[2, k] = down, across, m[4, k] * a + m[5, k] * b + m[2, k] * c
    for k in range(p.shape[1]):
        ab, ac, bc, abc = _differences(near, beside, below, far, k)[3:]
        p[3, k], p[4, k] = (p[3, k] + size * ab) * m[6, k], (p[4, k] + size * ac) * m[7, k]
        p[5, k], p[6, k] = (p[5, k] + size * bc) * m[8, k], (p[6, k] + size * abc) * m[9, k]


@helper
def _descend(x: Array, slices: int, p: Array, above: Array, sums: Array, quarter: float) -> None:
    """x becomes minus the transposed differences of the duals, taken an axis at a time."""
    start = slices + 1  # zeros come first, for the cells before the first column and slice
    level = sums[0, start:]
    for k in range(p.shape[1]):
        level[k] = above[0, k] - p[0, k]
    for place, plain, down in ((1, 1, 3), (2, 2, 4), (3, 5, 6)):
        total = sums[place, start:]
        for k in range(p.shape[1]):
            total[k] = above[plain, k] + p[plain, k] + above[down, k] - p[down, k]
    a, b, c, bc = sums[0], sums[1], sums[2], sums[3]
    own_a, own_b, own_c, own_bc = a[slices:], b[slices:], c[slices:], bc[slices:]
    for k in range(len(x)):
        j = k + 1
        flat = a[k] + a[j] + own_a[k] + own_a[j] + b[k] + b[j] - own_b[k] - own_b[j]
        up = c[k] - c[j] + own_c[k] - own_c[j] + bc[k] - bc[j] - own_bc[k] + own_bc[j]
        x[k] = -quarter * (flat + up)
