"""Solutions of linear systems, in the format that the name asks for."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io._atomic import checked_suffix, replacing
from recon.io._images import ARRAY_WRITERS, Pieces
from recon.io._saved import result_metadata

VECTOR_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".mtx", ".txt", ".csv")


def write_vector(path: Path, x: Array, settings: Mapping[str, object]) -> None:
    from scipy import io

    suffix, metadata = checked_suffix(path, VECTOR_SUFFIXES), result_metadata("solution", settings)
    with replacing(path) as temporary:
        if suffix in (".txt", ".csv"):
            np.savetxt(temporary, x, "%.17g")
        elif suffix == ".mtx":
            with temporary.open("wb") as file:
                io.mmwrite(file, x[:, None], comment=metadata["settings"], symmetry="general")
        else:
            ARRAY_WRITERS[suffix](temporary, Pieces.of("x", x), metadata)
