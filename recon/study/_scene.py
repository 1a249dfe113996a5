"""The objects and the standard geometry that the command's options describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recon._core import Array, Notes, integer, real_array
from recon.geometry import Geometry, standard_geometry
from recon.io import find_image, read_image
from recon.io.formats import open_file
from recon.study._simulate import fitted_image, phantom_name

_PAPERS_SIZE = 50
_CONE_SIZE = 32  # at which the row methods end in seconds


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
        """For a study of systems."""
        blank = vars(Scene(None, []))
        for name in (name for name, value in vars(self).items() if value != blank[name]):
            keyword = name.removesuffix("s") if name in ("phantoms", "images") else name
            raise ValueError(
                f"`{keyword}` is for phantoms, not for `system`; leave one of them out"
            )

    def build(
        self, notes: Notes, vary: Mapping[str, list[Any]] | None = None
    ) -> tuple[Geometry, dict[str, str | Array]]:
        """The geometry, and labels with phantoms' names or users' images."""
        images: dict[str, Array] = {}
        names = self.phantoms or ()
        sizes = [integer(size, "size") for size in (vary or {}).get("size", [])]
        size = max(sizes, default=self.size)  # images are resampled down from the largest
        is_cone = self.geometry == "cone"
        if is_cone:
            size = size or _CONE_SIZE
        shape: Any = size
        if names or not self.images:
            shape = (size or _PAPERS_SIZE,) * (3 if is_cone else 2)
        for file in self.images:
            image = read_volume(file) if is_cone else read_image(file)
            label = str(file) if file.stem in (*names, *images) else file.stem
            images[label] = fitted_image(image, shape)
            shape = images[label].shape
            if shape != image.shape:
                notes.add(
                    f"{file} is resampled from {image.shape} to {shape} pixels; "
                    "`size` changes that."
                )
        geometry = standard_geometry(
            self.geometry, shape, views=self.views, rays=self.rays, span=self.span, model=self.model
        )
        return geometry, {**{phantom_name(geometry, name): name for name in names}, **images}


def read_volume(path: Path) -> Array:
    """As for an image, pictures of integers are scaled to [0, 1]."""
    found = find_image(open_file(path))
    if len(found.shape) != 3:
        raise ValueError(
            f"{path} holds an image of shape {found.shape}, but a cone beam needs a volume"
        )
    volume: Array = real_array(found.read(), f"the volume in {path}").astype(float)
    volume /= float(found.attributes.get("full_scale", 1))
    return volume
