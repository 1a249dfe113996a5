"""Travel times of a wave, which feels the first Fresnel zone around each ray."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import positive, require_memory
from recon.geometry._traveltime import TravelTime


class Fresnel(TravelTime):
    """The kernels of AIR Tools II's seismicwavetomo; `omega` is waves per width of the grid."""

    omega: float

    def __init__(
        self,
        shape: int | tuple[int, int],
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        extent: tuple[float, float, float, float] | None = None,
        model: str = "line",
        omega: float = 10.0,
    ) -> None:
        super().__init__(shape, sources, receivers, extent=extent, model=model)
        self.__dict__.update(omega=positive(omega, "omega"))

    def matrix(self) -> sparse.csr_array:
        (xmin, xmax, ymin, ymax), (rows, columns) = self.extent, self.image_shape
        x, y = np.meshgrid(
            xmin + (np.arange(columns) + 0.5) * (xmax - xmin) / columns,
            ymax - (np.arange(rows) + 0.5) * (ymax - ymin) / rows,
        )
        centres, pixel = (x + 1j * y).ravel(), (xmax - xmin) / columns
        sources, receivers = self.sources @ [1, 1j], self.receivers @ [1, 1j]

        def kernels(chosen: slice) -> sparse.csr_array:
            start, end = sources[chosen, None], receivers[chosen, None]
            direct = np.abs(end - start)
            detour = np.abs(centres - start) + np.abs(centres - end) - direct
            waves = detour * self.omega / (xmax - xmin)
            values = np.cos(2 * np.pi * waves) * np.exp(-100 * waves**2)
            sums = values.sum(axis=1, keepdims=True)
            values *= np.divide(direct, sums, out=np.zeros_like(sums), where=sums != 0)
            return sparse.csr_array(np.where(values < 1e-6 * pixel, 0, values))

        count, block = len(sources), max(1, 2**20 // centres.size)
        sample = kernels(slice(None, None, -(-count // block)))
        size = 24 * count * sample.nnz / sample.shape[0]
        require_memory(size, "the Fresnel matrix", "use fewer pixels or stations")
        blocks = [kernels(slice(first, first + block)) for first in range(0, count, block)]
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    def _stores_rows(self) -> bool:
        return True
