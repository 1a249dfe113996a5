"""Simulated data, saved with their geometry and truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from recon._core import Notes, Notify, norm
from recon.geometry import description
from recon.io import check_output, checked_suffix, save_npz, unused
from recon.io.systems import SYSTEM_SUFFIXES, companions, write_system
from recon.study._scene import Scene
from recon.study._simulate import clean_data, noise_levels, noisy_data, phantom_name
from recon.study.runs import nonempty_rays


@dataclass(frozen=True, kw_only=True)
class Simulation:
    image_shape: tuple[int, ...]
    data_shape: tuple[int, ...]
    phantom: str
    noise: float | None = None
    photons: float | None = None
    projection: str
    seed: int
    noise_norm: float


def write_simulation(
    scene: Scene,
    output: Path | None,
    export: Path | None,
    *,
    noise: Sequence[float] | None,
    photons: float | None,
    projection: str,
    seed: int,
    pixel_order: str | None = None,
    notify: Notify | None = None,
) -> tuple[Simulation, list[Path]]:
    """What `recon simulate` does. Returns what was made and the files that were written."""
    path = output or unused(Path("simulation.npz"))
    checked_suffix(path, [".npz"])
    files = [path, *([export, *companions(export)] if export else [])]
    if export and checked_suffix(export, SYSTEM_SUFFIXES) and export.resolve() == path.resolve():
        raise ValueError("`export` and `output` name the same file; choose two")
    for file in files:
        check_output(file, scene.files())
    (geometries, objects), levels = scene.build(Notes(notify)), noise_levels(noise, photons)
    if len(geometries) > 1 or len(objects) > 1 or len(levels) > 1:
        raise ValueError("simulate takes one geometry, object and noise level; compare takes lists")
    if pixel_order and not export:
        raise ValueError(
            "`pixel_order` is that of the file of `export`; give it, or leave both out"
        )
    [geometry] = geometries.values()
    matrix = geometry.matrix() if export else None
    name, source = next(iter(objects.items()), ("", None))
    if isinstance(source, str | None):
        name = phantom_name(geometry, source)
    clean, truth = clean_data(geometry, source, projection, seed)
    data = noisy_data(geometry, clean, levels[0], seed, nonempty_rays(geometry))
    made = Simulation(
        image_shape=truth.shape,
        data_shape=data.shape,
        phantom=name,
        **levels[0],
        projection=projection,
        seed=seed,
        noise_norm=norm(data - clean),
    )
    settings = {k: v for k, v in vars(made).items() if v is not None and "shape" not in k}
    settings = {"geometry": description(geometry), **settings}
    save_npz(path, "simulation", settings, data=data, truth=truth)
    if export:
        write_system(export, matrix, data.ravel(), truth, settings, pixel_order=pixel_order)
    return made, files
