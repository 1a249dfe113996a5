"""The objects and geometries that the command's options describe, and their simulated file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recon._core import Array, Notes, Notify, integer, listed, norm
from recon.geometry import Geometry, description, standard_geometry
from recon.io import check_output, checked_suffix, read_image, save_npz, unused
from recon.io.systems import SYSTEM_SUFFIXES, companions, write_system
from recon.study._simulate import clean_data, fitted_image, noise_levels, noisy_data, phantom_name
from recon.study.cases import pictures_in
from recon.study.runs import nonempty_rays

_PAPERS_SIZE = 50
_CONE_SIZE = 32  # small enough for the row methods to end in seconds


@dataclass(frozen=True)
class Scene:
    phantoms: Sequence[str] | None
    images: Sequence[Path]
    geometry: str = "parallel"
    size: int | None = None
    views: int | None = None
    rays: int | None = None
    span: float | None = None
    model: str = "line"

    def require_unused(self) -> None:
        """Refuse the options of phantoms in a study of systems."""
        blank = vars(Scene(None, []))
        for name in (name for name, value in vars(self).items() if value != blank[name]):
            keyword = name.removesuffix("s") if name in ("phantoms", "images") else name
            raise ValueError(
                f"`{keyword}` is for phantoms, not for `system`; leave one of them out"
            )

    def build(
        self, notes: Notes, vary: Mapping[str, list[Any]] | None = None
    ) -> tuple[dict[str, Geometry], dict[str, str | Array]]:
        """Each geometry by its kind, as it would be alone; and labels with phantoms or images."""
        kinds = (vary or {}).get("geometry") or listed(self.geometry, str, "geometry")
        sizes = [integer(size, "size") for size in (vary or {}).get("size", [])]
        size = max(sizes, default=self.size)  # images are resampled down from the largest
        images = self._images(notes, size, is_cone=kinds[0] == "cone")
        has_angles = [kind not in ("seismic", "fresnel") for kind in kinds]
        geometries = {}
        for kind, turns in zip(kinds, has_angles, strict=True):
            shape: Any = size or (_CONE_SIZE if kind == "cone" else _PAPERS_SIZE)
            shape = next((image.shape for image in images.values()), shape)
            span = self.span if turns or not any(has_angles) else None
            geometries[kind] = standard_geometry(
                kind, shape, views=self.views, rays=self.rays, span=span, model=self.model
            )
        return geometries, {**{name: name for name in self.phantoms or ()}, **images}

    def _images(self, notes: Notes, size: int | None, is_cone: bool) -> dict[str, Array]:
        """All in the shape of the first, or of the phantoms."""
        shape: Any = size or (_CONE_SIZE if is_cone else None)
        if self.phantoms:
            shape = (shape or _PAPERS_SIZE,) * (3 if is_cone else 2)
        images: dict[str, Array] = {}
        resampled: list[str] = []
        for file in self.files():
            image = read_image(file, is_cone)
            label = str(file) if file.stem in (*(self.phantoms or ()), *images) else file.stem
            images[label] = fitted_image(image, shape)
            shape = images[label].shape
            resampled += [f"{file} is resampled from {image.shape}"] * (shape != image.shape)
        if resampled:
            first = (
                resampled[0] if len(resampled) == 1 else f"{len(resampled)} images are resampled"
            )
            notes.add(f"{first} to {shape} pixels; `size` changes that.")
        return images

    def files(self) -> list[Path]:
        return [
            file for given in self.images for file in pictures_in(given, "cone" in self.geometry)
        ]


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
