"""Other packages, run on our parallel geometries with unit pixels and a central axis."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import recon


@contextmanager
def astra_projector(geometry: recon.ParallelBeam) -> Iterator[int]:
    import astra

    rays = astra.create_proj_geom(
        "parallel", geometry.spacing, geometry.rays, np.radians(geometry.angles)
    )
    projector = astra.create_projector(
        geometry.model, rays, astra.create_vol_geom(*geometry.image_shape)
    )
    try:
        yield projector
    finally:
        astra.clear()


def astra_images(
    geometry: recon.ParallelBeam,
    data: np.ndarray,
    method: str,
    sweeps: list[int],
    positive: bool = True,
) -> list[np.ndarray]:
    """The image after each of these numbers of sweeps."""
    import astra

    with astra_projector(geometry) as projector:
        sinogram = astra.data2d.create(
            "-sino", astra.projector.projection_geometry(projector), data
        )
        image = astra.data2d.create("-vol", astra.projector.volume_geometry(projector), 0)
        setup = astra.astra_dict(method) | {"ProjectorId": projector, "ProjectionDataId": sinogram}
        setup |= {"ReconstructionDataId": image}
        if positive and method in ("SIRT", "SART"):
            setup["option"] = {"MinConstraint": 0}
        algorithm, images = astra.algorithm.create(setup), []
        for more in np.diff([0, *sweeps]):
            astra.algorithm.run(algorithm, int(more) * (len(data) if method == "SART" else 1))
            images.append(astra.data2d.get(image))
        return images


def astra_matrix(geometry: recon.ParallelBeam, to_scipy: bool) -> Any:
    import astra

    with astra_projector(geometry) as projector:
        matrix = astra.projector.matrix(projector)
        return astra.matrix.get(matrix) if to_scipy else None


def svmbir_image(
    geometry: recon.ParallelBeam, data: np.ndarray, folder: Path, **options: Any
) -> np.ndarray:
    """On two threads. Its matrix is cached in `folder`."""
    import svmbir

    size = geometry.image_shape[0]
    grid = {"num_rows": size, "num_cols": size, "svmbir_lib_path": str(folder / "svmbir")}
    volume = svmbir.recon(
        data[:, None], np.radians(geometry.angles), num_threads=2, verbose=0, **grid, **options
    )
    return volume[0].T
