"""HDF5 files as beamlines write them."""

from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest

from recon.io import read_scan
from recon.io.formats import open_file
from recon.io.scans import Names, find_scan

DATA = np.random.default_rng(0).integers(200, 3000, (12, 2, 9)).astype("u2")
FLATS, ANGLES = np.full((3, 2, 9), 4000, "u2"), 90 - 15.0 * np.arange(12)
EXCHANGE = {"exchange/data": DATA, "exchange/data_white": FLATS, "exchange/theta": ANGLES}


@pytest.fixture(autouse=True)
def _in_a_folder(run):
    pass


def write(arrays, name="a.h5"):
    with h5py.File(name, "w") as file:
        for key, value in arrays.items():
            file[key] = value[0] if isinstance(value, tuple) else value
            if isinstance(value, tuple):
                file[key].attrs["units"] = value[1]
    return name


def entry(name, angles):
    detector = f"{name}/instrument/camera"
    return {
        f"{detector}/data": np.vstack([FLATS, DATA]),
        f"{detector}/image_key": [1] * 3 + [0] * 12,
        f"{name}/camera/data": h5py.SoftLink(f"/{detector}/data"),
        f"{name}/camera/ss1_theta_value": np.r_[0, 0, 0, angles],
        f"{name}/camera/ss1_theta_value_set": h5py.ExternalLink("gone.h5", "/x"),
        f"{name}/instrument/ring/current": np.linspace(300, 299, 15),
        f"{name}/instrument/goniometer/phi": np.zeros(15),
    }


LAYOUTS = {
    "start and step": {
        "exchange/data": DATA,
        "exchange/data_white": FLATS,
        "process/acquisition/rotation/rotation_start": [90.0],
        "process/acquisition/rotation/rotation_step": [-15.0],
    },
    "fxi": {"img_tomo": DATA, "img_bkg": FLATS, "img_bkg_avg": FLATS[:1], "angle": ANGLES},
    "linked twice": entry("entry", ANGLES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_beamlines_own_layout(layout):
    scan = read_scan(write(LAYOUTS[layout]))
    assert np.array_equal(scan.data, DATA) and np.array_equal(scan.flats, FLATS)
    assert np.allclose(scan.angles, ANGLES)


def test_every_value_comes_from_the_chosen_entry():
    sizes = {"entry1/sample/x_pixel_size": 1.0, "entry10/sample/x_pixel_size": 2.0}
    name = write(entry("entry1", ANGLES) | entry("entry10", 2 * ANGLES) | sizes)
    with pytest.raises(ValueError, match='`dataset="NAME"`'):
        read_scan(name)
    for times, chosen in enumerate(("entry1", "entry10"), 1):
        scan = find_scan(open_file(Path(name)), Names(f"{chosen}/camera/data"))
        assert np.allclose(scan.angles.values, times * ANGLES) and scan.instrument.spacing == times


@pytest.mark.parametrize(
    "stated",
    [
        {
            "measurement/objective/resolution": [0.65],
            "measurement/mono/resolution": 1e-4,
            "measurement/detector/pixel_size": 6.5,
        },
        {
            "measurement/detector/pixel_size": (6.5, "microns"),
            "measurement/objective/magnification": 10,
        },
        {
            "e/sample/x_pixel_size": (0.65, "um"),
            "e/z/detector/x_pixel_size": (6.5, "um"),
            "e/mirror/pitch": 3.0,
        },
        {"e/sample/x_pixel_size": (np.nan, "um"), "e/detector/x_pixel_size": (0.65, "um")},
        {"e/detector/x_magnified_pixel_size": (0.65, "um"), "e/detector/x_pixel_size": (6.5, "um")},
    ],
)
def test_the_pixel_is_the_one_at_the_sample(stated):
    instrument = find_scan(open_file(Path(write(EXCHANGE | stated))), Names()).instrument
    assert (instrument.spacing, instrument.unit) == (0.65, "um")


@pytest.mark.parametrize("stated", [{}, {"e/sample/x_pixel_size": 1.0}])
def test_the_pixel_at_the_sample_is_not_magnified_twice(stated):
    fan = {"e/detector/x_pixel_size": 2.0, "e/source_to_axis": 150, "e/source_to_detector": 300}
    assert (
        find_scan(open_file(Path(write(EXCHANGE | fan | stated))), Names()).instrument.spacing == 2
    )


def test_a_placeholder_gives_way_to_the_stated_level():
    stated = {
        "exchange/data_dark": np.zeros((1, 2, 9)),
        "process/dark_fields/dark_field_value": [99.0],
    }
    assert np.array_equal(read_scan(write(EXCHANGE | stated)).darks, np.full((1, 2, 9), 99))


def test_exposures_are_compared():
    stated = {
        "m/detector/exposure_time": [0.1],
        "p/flat_exposure_time": [0.05],
        "p/different_flat_exposure": [b"Different"],
    }
    assert find_scan(open_file(Path(write(EXCHANGE | stated))), Names()).exposures == [2]


@pytest.mark.parametrize("codec", [hdf5plugin.Bitshuffle, hdf5plugin.Blosc, hdf5plugin.Zstd])
def test_plugin_compression_in_a_file_that_is_still_open(codec, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("exchange/data", data=DATA, **codec())
        assert np.array_equal(read_scan("a.h5").data, DATA)


@pytest.mark.parametrize("lost", ["file", "dataset"])
def test_a_missing_source_two_levels_down_is_named(lost):
    write({"frames": DATA}, "raw.h5")
    for name, source in (("joined.h5", "raw.h5"), ("a.h5", "joined.h5")):
        layout = h5py.VirtualLayout(DATA.shape, DATA.dtype)
        layout[:] = h5py.VirtualSource(source, "frames", DATA.shape)
        with h5py.File(name, "w") as file:
            file.create_virtual_dataset("frames", layout)
    assert np.array_equal(read_scan("a.h5").data, DATA)
    Path("raw.h5").unlink() if lost == "file" else write({"other": DATA}, "raw.h5")
    with pytest.raises(ValueError, match=r"raw\.h5"):
        read_scan("a.h5")


@pytest.mark.parametrize(
    "version, field, vector, axes",
    [
        ("2.0", "transformations/ry", [0, 1, 0], [2]),
        ("2.0", "transformations/rx", [1, 0, 0], [1]),
        ("2.0", "transformations/rz", [0, 0, 1], [1, 2]),
        ("1.3", "transformations/rz", [0, 0, 1], [2]),
        ("1.3", "transformations/ry", [0, 1, 0], [1]),
        ("1.1", "x_flipped", None, [2]),
        ("1.1", "y_flipped", None, [1]),
    ],
)
def test_a_stated_flip_of_the_detector_is_undone(version, field, vector, axes):
    frames = np.arange(13 * 6 * 9).reshape(13, 6, 9)
    with h5py.File("a.nx", "w") as file:
        camera = file.create_group("entry/instrument/detector")
        file["entry"].attrs["version"] = version
        camera["data"], camera["image_key"] = np.flip(frames, axes), [1] + [0] * 12
        camera[field], camera["transformations/unturned"] = 180 if vector else True, 0
        camera["transformations/unturned"].attrs.update(vector=[0, 1, 0], units="deg")
        if vector:
            camera[field].attrs.update(vector=vector, units="deg")
    scan = read_scan("a.nx", slices=slice(0, 5, 2))
    assert np.array_equal(scan.data, frames[1:, 0:5:2])
    assert np.array_equal(scan.flats, frames[:1, 0:5:2])
    assert "flipped" in " ".join(find_scan(open_file(Path("a.nx")), Names()).notes)
