import numpy as np
import pytest

import phantoms
import recon

from helpers import close

GEOMETRY = recon.ParallelBeam(32, np.arange(40) * 4.5, rays=32)
DATA = recon.add_noise(GEOMETRY.project(phantoms.shepp_logan(32)), 0.02, seed=0)


def image_of(path, data):
    np.save(path, data)
    return recon.reconstruct_file(path, angles="0:180", data="absorption", method="fbp").x


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 2.0**43), ("f8", 2.0**100)])
def test_a_scaled_file_gives_the_scaled_image(tmp_path, dtype, scale):
    path, data = tmp_path / "in.npy", DATA.astype(dtype)
    expected = image_of(path, data)
    for factor in (scale, 1 / scale):
        close(image_of(path, data * factor) / factor, expected, 1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1e-25), ("f4", 1e25), ("f8", 1e-200)])
def test_a_file_beyond_the_range_is_refused(tmp_path, dtype, scale):
    with pytest.raises(ValueError, match="rescale the data"):
        image_of(tmp_path / "in.npy", (DATA * scale).astype(dtype))
