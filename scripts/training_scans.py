"""Generated objects and scans for training. None is a phantom or picture of the benchmark."""

import numpy as np
from scipy import ndimage

import recon

FINER = 3


def _field(rng: np.random.Generator, size: int, decay: float, blur: float = 0) -> np.ndarray:
    """Noise whose amplitude falls as frequency^-decay, stretched in some direction."""
    down, across = np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)
    turn, stretch = rng.uniform(0, np.pi), np.exp(rng.exponential(0.35))
    along, over = (
        down * np.cos(turn) + across * np.sin(turn),
        down * np.sin(turn) - across * np.cos(turn),
    )
    frequency = np.hypot(along * stretch, over / stretch)
    shape = (frequency + 1 / size) ** -decay * np.exp(-((frequency * blur) ** 2))
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(size, size))) * shape, (size, size))
    return np.asarray((field - field.mean()) / field.std())


def _leaves(rng: np.random.Generator, size: int) -> np.ndarray:
    """Shapes of all sizes that hide each other, perhaps shaded, textured and out of focus."""
    y, x = np.ogrid[:size, :size]
    shading, texture, spread = (
        rng.choice([0, 0.15, 0.3]),
        rng.choice([0, 0, 0.02, 0.05, 0.1]),
        rng.uniform(0.08, 0.3),
    )
    grain, warp = (
        _field(rng, size, rng.uniform(0.6, 1.5)),
        rng.choice([0, 2, 6]) * _field(rng, size, 2),
    )
    image = rng.uniform(0, 0.6) + shading * _field(rng, size, 2.5) / 2
    count, grid = (
        int(np.exp(rng.uniform(1.5, 6))),
        rng.choice([0, rng.uniform(0, np.pi), np.nan, np.nan]),
    )
    radii = np.sort(
        np.minimum(
            size * 0.3 / count**0.5 * rng.uniform(0.3, 1.2) / rng.random(count) ** 0.55, size / 2.5
        )
    )
    for at, radius in enumerate(radii[::-1]):
        (row, column), turn = (
            rng.uniform(0, size, 2),
            rng.uniform(0, np.pi) if np.isnan(grid) else grid + np.pi / 2 * rng.integers(2),
        )
        thin = np.exp(rng.exponential(0.6))
        box = tuple(
            slice(
                max(0, int(middle - 1.5 * radius * thin**0.5 - 9)),
                int(middle + 1.5 * radius * thin**0.5 + 9),
            )
            for middle in (row, column)
        )
        down, across = y[box[0]] - row + warp[box], x[:, box[1]] - column
        along = (down * np.cos(turn) + across * np.sin(turn)) / radius / thin**0.5
        over = (down * np.sin(turn) - across * np.cos(turn)) / radius * thin**0.5
        inside = (
            np.hypot(along, over) if rng.random() < 0.65 else np.maximum(abs(along), abs(over))
        ) < 1
        value = rng.normal(0.5, spread) + shading * (
            rng.normal(0, 0.5) * over + rng.normal(0, 0.3) * (along**2 + over**2)
        )
        image[box] = np.where(inside, value + texture * rng.exponential() * grain[box], image[box])
        if shading and at == count // 3:
            image = ndimage.gaussian_filter(image, rng.exponential(2.5))
    return np.asarray(
        ndimage.gaussian_filter(image, rng.choice([0, 0, 1, 1.5, 3]) * bool(shading or texture))
    )


def _stripes(rng: np.random.Generator, size: int) -> np.ndarray:
    """Bent bands or thin lines, some of them broken or crossed."""
    y, x = np.ogrid[:size, :size]
    turn, image = rng.choice([0, rng.uniform(0, np.pi), rng.uniform(0, np.pi)]), 0
    for way in turn + np.pi / 2 * np.arange(rng.integers(1, 3)):
        bent = x * np.cos(way) + y * np.sin(way) + rng.exponential(5) * _field(rng, size, 2.5)
        wave = np.cos(bent * 2 * np.pi / np.exp(rng.uniform(2, 4.2)))
        lines = np.tanh(rng.uniform(1, 8) * (wave - rng.uniform(0, 0.9))) + 1
        image = np.maximum(image, lines * (_field(rng, size, 1, 25) > rng.uniform(-3, 0.5)))
    return 0.5 + rng.normal(0, 0.12) * image + rng.exponential(0.02) * _field(rng, size, 1.2)


def _texture(rng: np.random.Generator, size: int) -> np.ndarray:
    field = _field(rng, size, rng.uniform(0.7, 1.8), rng.uniform(0, 12))
    if rng.random() < 0.4:  # ridges
        field = rng.choice([-1.6, 1.6]) * (np.abs(field) - 0.8)
    patchy = np.exp(rng.uniform(0, 0.6) * _field(rng, size, 1.5, 10))
    return 0.5 + rng.uniform(0.03, 0.2) * field * patchy


def _smooth(rng: np.random.Generator, size: int) -> np.ndarray:
    return 0.4 + rng.uniform(0.03, 0.25) * _field(
        rng, size, rng.uniform(0, 2.5), rng.uniform(15, 160)
    )


def _phases(rng: np.random.Generator, size: int) -> np.ndarray:
    field = _field(rng, size, rng.uniform(0, 1.5), rng.uniform(10, 50))
    cuts = np.sort(rng.normal(0, 0.8, rng.integers(1, 4)))
    return rng.permutation(np.r_[0, rng.uniform(0.2, 1, len(cuts))])[np.searchsorted(cuts, field)]


def _collage(rng: np.random.Generator, size: int) -> np.ndarray:
    """Regions of the other kinds, under uneven light."""
    image = _smooth(rng, size)
    for kind in rng.choice([_leaves, _leaves, _texture, _smooth, _stripes], rng.integers(2, 5)):
        inside = _field(rng, size, rng.uniform(1.7, 3)) > rng.uniform(-0.3, 1)
        cover = ndimage.gaussian_filter(inside * 1.0, rng.exponential(1))
        image += cover * (kind(rng, size) * rng.uniform(0.3, 1.4) - image)
    return image * np.exp(rng.uniform(0, 0.25) * _field(rng, size, 2.2))


_KINDS = {_leaves: 0.4, _collage: 0.3, _texture: 0.1, _stripes: 0.04, _smooth: 0.08, _phases: 0.08}


def random_object(rng: np.random.Generator, size: int) -> np.ndarray:
    image = rng.choice(list(_KINDS), p=list(_KINDS.values()))(rng, size)
    image = image + rng.choice([0, 0, 0, 0, 0.7, -0.35]) * image.mean()
    y, x = np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    radius = np.hypot(y / rng.uniform(0.75, 1), x / rng.uniform(0.75, 1))
    rim = rng.uniform(0.3, 1) * (rng.random() < 0.25) * (radius > rng.uniform(0.85, 0.96))
    return np.asarray(
        (image.clip(0) + rim) * (radius < 1) if rng.random() < 0.45 else image.clip(0)
    )


def random_scan(seed: int) -> tuple[recon.Geometry, np.ndarray, np.ndarray]:
    """Geometry, data and truth."""
    rng = np.random.default_rng([2026, seed])
    size = int(rng.choice([64, 80, 96]))
    fine = random_object(rng, FINER * size)
    truth = fine.reshape(size, FINER, size, FINER).mean(axis=(1, 3))
    is_fan, is_truncated = rng.random() < 0.07, rng.random() < 0.07
    span = 360 if is_fan else rng.choice([180, 180, 180, 180, 360, rng.uniform(100, 160)])
    views = int(size * np.exp(rng.uniform(-1.7, 0.3 if is_fan else 1.1)))
    angles, model = (
        (np.arange(views) + rng.choice([0, 0.5])) * span / views,
        rng.choice(["linear", "linear", "line"]),
    )
    rays = int(size * (rng.uniform(0.8, 1) if is_truncated else 1.45))

    def geometry(times: int, bins: int) -> recon.Geometry:
        lengths = {"rays": rays * bins, "pixel_size": 1 / times, "model": str(model)}
        if is_fan:
            return recon.FanBeam(
                size * times,
                angles,
                source_distance=2.5 * size,
                detector_distance=5 * size,
                spacing=2 / bins,
                **lengths,
            )
        return recon.ParallelBeam(size * times, angles, spacing=1 / bins, **lengths)

    bins = int(rng.choice([0, 1, FINER, FINER, FINER]))  # 0 stands for the solver's own model
    data = (
        geometry(FINER, bins).project(fine).reshape(views, rays, bins).mean(axis=2)
        if bins
        else geometry(1, 1).project(truth)
    )
    level = np.exp(rng.uniform(np.log(0.0015), np.log(0.08))) * np.sqrt(np.mean(data**2))
    faults = rng.normal(size=data.shape)
    if rng.random() < 0.2:  # stripes
        faults += rng.normal(0, rng.uniform(0.1, 0.6), rays) * (1 + 4 * (rng.random(rays) < 0.04))
    if rng.random() < 0.1:  # outliers
        faults += rng.normal(0, 6, data.shape) * (rng.random(data.shape) < 0.004)
    return geometry(1, 1), (data + level * faults).astype("f4"), truth
