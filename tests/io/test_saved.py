import numpy as np
from hypothesis import given, settings, strategies as st

from recon.io._images import Pieces, find_image, write_image
from recon.io._saved import as_saved
from recon.io.formats._table import open_file

PLAIN = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.text()
    | st.floats(allow_nan=False, allow_infinity=False)
)


@settings(max_examples=80)
@given(
    st.sampled_from(["npz", "h5", "mat", "tif"]),
    st.lists(st.integers(2, 5), min_size=2, max_size=3).map(tuple),
    st.dictionaries(st.text(), PLAIN | st.lists(PLAIN), max_size=4),
)
def test_images_and_settings_come_back(tmp_path_factory, suffix, shape, chosen):
    image = np.random.default_rng(0).standard_normal(shape, np.float32)
    path = tmp_path_factory.getbasetemp() / f"saved.{suffix}"
    write_image(
        path, Pieces("image", shape, image.dtype, image if len(shape) == 3 else [image]), chosen
    )
    contents = open_file(path)
    np.testing.assert_array_equal(find_image(contents).read(), image)
    assert as_saved(contents).settings == chosen
