"""MRC, DICOM, FITS and DM files."""

import gzip
import os
import struct
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pydicom
import pytest
import tifffile
from hypothesis import given, settings, strategies as st
from pydicom import uid

import phantoms
import recon
from recon.io import read_image, read_scan
from recon.io._images import Pieces, write_image
from recon.io.formats import open_file
from recon.io.scans import Names, find_scan

STACK = np.random.default_rng(0).integers(1, 3000, (12, 34, 37)).astype("u2")
ANGLES = np.linspace(-55, 55, 12)


def pixel(path):
    found = open_file(Path(path)).arrays["pixel_size"]
    return pytest.approx(found.read().item()), found.attributes["units"]


def write_mrc(path, data=STACK, extended=None, words=None, **options):
    with mrcfile.new(path, data, **options) as file:
        file.voxel_size = 13.5
        if extended is not None:
            file.set_extended_header(extended)
    for offset, raw in (words or {}).items():
        with Path(path).open("r+b") as file:
            file.seek(offset)
            file.write(raw)


@pytest.mark.parametrize(
    "name, suffix",
    [("a.st", ".rawtlt"), ("a_ali.mrc", ".tlt"), ("a.mrc.gz", ".tlt"), ("a.bin", ".tlt")],
)
@pytest.mark.parametrize("dtype", ["u2", ">f4"])
def test_mrc_with_the_angles_beside_it(run, name, suffix, dtype):
    write_mrc(name, STACK.astype(dtype), compression="gzip" if name.endswith("gz") else None)
    np.savetxt(f"a{suffix}", ANGLES / 20)
    scan = read_scan(name, slices=slice(2, 5))
    assert np.array_equal(scan.data, STACK[:, 2:5]) and np.allclose(scan.angles, ANGLES / 20)
    assert scan.angle_unit == "degrees" and pixel(name) == (1.35, "nm")


@pytest.mark.parametrize("maker", ["serialem", "agard", "fei"])
def test_mrc_with_angles_in_its_header(run, maker):
    if maker == "fei":
        extended = np.zeros(12, mrcfile.dtypes.get_ext_header_dtype(b"FEI1"))
        extended["Alpha tilt"], extended["Metadata size"], words = (
            ANGLES,
            extended.itemsize,
            {104: b"FEI1"},
        )
    elif maker == "serialem":
        extended, words = (
            np.c_[ANGLES * 100, np.ones((12, 2))].astype("i2"),
            {128: struct.pack("<hh", 6, 5)},
        )
    else:
        extended, words = (
            np.c_[ANGLES, np.ones((12, 31))].astype("f4"),
            {128: struct.pack("<hh", 0, 32)},
        )
    write_mrc("a.mrc", extended=extended, words=words)
    assert np.allclose(read_scan("a.mrc").angles, ANGLES) and np.array_equal(
        read_scan("a.mrc").data, STACK
    )


def test_imods_bytes_are_unsigned_and_a_volumes_axes_are_sorted(run):
    write_mrc(
        "a.mrc", STACK.astype("u1").view("i1"), words={152: struct.pack("<ii", 1146047817, 0)}
    )
    write_mrc("b.mrc", STACK.transpose(2, 0, 1).copy(), words={64: struct.pack("<iii", 2, 3, 1)})
    assert np.array_equal(read_scan("a.mrc").data, STACK.astype("u1"))
    assert np.array_equal(read_scan("b.mrc").data, STACK)


def test_a_volume_is_written_as_valid_mrc(run):
    data = recon.ParallelBeam(24, np.arange(30) * 6.0, rays=24).project(phantoms.shepp_logan(24))
    np.save("s.npy", np.stack([data * (k + 1) for k in range(6)], axis=1))
    for output in ("v.mrc", "v.npy"):
        run(
            "reconstruct s.npy --angles 0:180 --slices 0:6:2 --spacing 2 --unit nm --method "
            f"fbp --no-page -o {output}"
        )
    assert mrcfile.validate("v.mrc")
    with mrcfile.open("v.mrc") as file:
        assert np.allclose(file.data, np.load("v.npy")) and file.voxel_size.item() == (20, 20, 40)


def write_dicom(path, values, syntax=uid.ExplicitVRLittleEndian, **tags):
    file = pydicom.Dataset()
    file.SOPClassUID, file.SeriesInstanceUID = uid.SecondaryCaptureImageStorage, "1.2.3"
    file.set_pixel_data(values, "MONOCHROME2", 16)
    file.update(tags)
    if syntax.is_compressed:
        if not pydicom.pixels.get_encoder(syntax).is_available:
            pytest.skip("needs the extra formats")
        file.compress(syntax)
    file.file_meta.TransferSyntaxUID = syntax
    file.save_as(path, enforce_file_format=True)


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEGLSLossless,
        uid.JPEG2000Lossless,
    ],
)
def test_dicom_frames_are_rescaled(run, syntax):
    turning = {"PositionerPrimaryAngle": -55, "PositionerPrimaryAngleIncrement": list(ANGLES + 55)}
    write_dicom(
        "a",
        STACK,
        syntax,
        RescaleSlope=2,
        RescaleIntercept=-5,
        ImagerPixelSpacing=[1, 0.2],
        **turning,
    )
    scan = read_scan("a", slices=slice(3, 5))
    assert np.array_equal(scan.data, 2.0 * STACK[:, 3:5] - 5) and np.allclose(scan.angles, ANGLES)
    assert pixel("a") == (0.2, "mm")


@pytest.mark.parametrize("tag", ["InstanceNumber", "ImagePositionPatient"])
def test_a_dicom_series_is_ordered_by_its_headers(tmp_path, tag):
    for name, k in enumerate(np.random.default_rng(0).permutation(12).tolist()):
        write_dicom(
            tmp_path / f"IM{name}",
            STACK[k],
            RescaleSlope=k + 1,
            RescaleIntercept=0,
            **{tag: k if tag == "InstanceNumber" else [0, 0, k]},
        )
    assert np.array_equal(read_scan(tmp_path).data, STACK * np.arange(1.0, 13)[:, None, None])


def test_a_ct_slice_is_attenuation_with_air_for_padding(tmp_path):
    stored = np.where(STACK[0] < 300, -2000, STACK[0].astype("i2"))
    write_dicom(
        tmp_path / "a.dcm",
        stored,
        Modality="CT",
        RescaleSlope=1,
        RescaleIntercept=-1000,
        PixelPaddingValue=-2000,
    )
    assert np.allclose(read_image(tmp_path / "a.dcm"), np.maximum(stored, 0) / 1000)


def test_so_is_a_ct_volume(tmp_path):
    for k, frame in enumerate(STACK):
        scale = {"RescaleSlope": 1, "RescaleIntercept": -1000}
        write_dicom(tmp_path / f"{k}.dcm", frame, Modality="CT", InstanceNumber=k, **scale)
    assert np.allclose(read_image(tmp_path, is_volume=True), STACK / 1000)


@pytest.mark.parametrize("kind", ["cube", "gzip", "tiles", "extensions", "folder"])
def test_fits(run, kind):
    fits, name = pytest.importorskip("astropy.io.fits"), "a.fits"
    lengths = {"CDELT1": 0.05, "CUNIT1": "mm"}
    header = fits.Header(lengths | {"CRPIX3": 1, "CRVAL3": -55, "CDELT3": 10, "CUNIT3": "deg"})
    views = [
        (frame, fits.Header(lengths | {"ROT_ANG": angle}))
        for frame, angle in zip(STACK, ANGLES, strict=True)
    ]
    if kind == "folder":
        Path(name := "scan").mkdir()
        for k, view in enumerate(views):
            fits.writeto(f"scan/p{k}.fits", *view)
        fits.writeto("scan/ob_1.fits", STACK[0])
        assert np.array_equal(read_scan(name).flats, STACK[:1])
    elif kind in ("tiles", "extensions"):
        units = (
            [fits.CompImageHDU(STACK, header)]
            if kind == "tiles"
            else [fits.ImageHDU(*view) for view in views]
        )
        fits.HDUList([fits.PrimaryHDU(), *units]).writeto(name)
    else:
        fits.writeto(name := name + ".gz" * (kind == "gzip"), STACK, header)
    scan = read_scan(name, slices=slice(1, 8, 3))
    assert np.array_equal(scan.data, STACK[:, 1:8:3]) and np.allclose(scan.angles, ANGLES)
    assert pixel(name) == (0.05, "mm")


def gatan(version, unit="µm", log=0):
    """A thumbnail and a calibrated stack, in the tree of tags that DM3 and DM4 share."""
    word = "I" if version == 3 else "Q"

    def group(tags):
        raw = b"\0\1" + struct.pack(f">{word}", len(tags))
        for name, value in tags.items() if isinstance(tags, dict) else (("", v) for v in tags):
            nested = isinstance(value, dict | list)
            body = group(value) if nested else leaf(value)
            raw += struct.pack(">BH", 21 - nested, len(name)) + name.encode()
            raw += struct.pack(">Q", len(body)) * (version == 4) + body
        return raw

    def leaf(value):
        if isinstance(value, int | float):
            kinds, raw = (
                [5 + isinstance(value, float)],
                struct.pack("<I" if isinstance(value, int) else "<f", value),
            )
        else:
            raw = value.encode("utf-16-le") if isinstance(value, str) else value.tobytes()
            kinds = [20, 4, len(raw) // 2]
        return b"%%%%" + struct.pack(f">{len(kinds) + 1}{word}", len(kinds), *kinds) + raw

    def image(data, kind, axes):
        axes = [dict(zip(("Origin", "Scale", "Units"), axis, strict=True)) for axis in axes]
        return {
            "ImageData": {
                "Calibrations": {"Dimension": axes},
                "Data": data,
                "DataType": kind,
                "Dimensions": list(data.shape[::-1]),
            }
        }

    length = (0.0, 0.25, unit)
    body = group(
        {
            "ImageList": [
                image(np.zeros((2, 2), "u4"), 23, [length] * 2),
                image(STACK, 10, [length, length, (5.5, 10.0, "deg")]),
            ],
            "Log": [{"Value": k} for k in range(log)],
        }
    )
    return struct.pack(f">I{word}I", version, len(body), 1) + body + bytes(8)


@pytest.mark.parametrize("version", [3, 4])
def test_digital_micrograph(tmp_path, version):
    pytest.importorskip("ncempy")
    (path := tmp_path / f"a.dm{version}").write_bytes(gatan(version))
    assert np.array_equal(read_scan(path).data, STACK) and np.allclose(
        read_scan(path).angles, ANGLES
    )
    assert pixel(path) == (0.25, "um")


@pytest.mark.filterwarnings("error")
def test_digital_micrograph_with_many_tags_and_picometres(tmp_path):
    pytest.importorskip("ncempy")
    (path := tmp_path / "a.dm3").write_bytes(gatan(3, "pm", log=300))
    assert pixel(path) == (0.25, "pm")


def test_a_list_beside_a_dm_file_does_not_override_its_angles(tmp_path):
    pytest.importorskip("ncempy")
    (path := tmp_path / "a.dm3").write_bytes(gatan(3))
    np.savetxt(beside := tmp_path / "a.rawtlt", ANGLES / 2)
    with pytest.warns(UserWarning, match="a.rawtlt differs"):
        assert np.allclose(read_scan(path).angles, ANGLES)
    assert np.allclose(read_scan(path, angles=str(beside)).angles, ANGLES / 2)


@pytest.mark.parametrize("kind", ["MONOCHROME1", "MONOCHROME2"])
@pytest.mark.parametrize("sign", [1, -1, None])
def test_dicom_counts_follow_the_stated_sign_and_not_the_display(tmp_path, kind, sign):
    tags = {"PixelIntensityRelationship": "LIN", "PixelIntensityRelationshipSign": sign}
    stored = 65535 - STACK if sign == -1 else STACK
    write_dicom(tmp_path / "a.dcm", stored, PhotometricInterpretation=kind, **tags)
    assert np.array_equal(read_scan(tmp_path / "a.dcm").data, STACK)


@pytest.mark.parametrize(
    "card",
    [b"HIERARCH a/b = b'1.5 mm'", b"ROT_ANG = 0.25, 0.75", b"BUNIT   = counts", b"CDELT1  ="],
)
def test_a_fits_card_that_does_not_parse_is_passed_over(tmp_path, card):
    fits = pytest.importorskip("astropy.io.fits")
    path = tmp_path / "a.fits"
    fits.writeto(path, STACK, fits.Header({"CUNIT1": "mm", "SPARE": 1}))
    raw = path.read_bytes()
    at = raw.index(b"SPARE   =")
    path.write_bytes(raw[:at] + card.ljust(80) + raw[at + 80 :])
    assert np.array_equal(read_scan(path).data, STACK)


@pytest.mark.parametrize("unit, stated", [("mm", (0.01, "cm")), ("", (0.1, "unit"))])
def test_a_tiff_volume_states_its_slice_spacing_for_imagej(tmp_path, unit, stated):
    extras = {"pixel_size": 0.05, "unit": unit}
    volume = Pieces("image", STACK.shape, STACK.dtype, iter(STACK), extras, 0.1)
    write_image(path := tmp_path / "v.tif", volume, {"method": "fbp"})
    with tifffile.TiffFile(path) as file:
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == stated
        assert file.pages[0].resolution[0] == pytest.approx(2 / stated[0])
        assert file.pages[0].tags.getall(270)[-1].value.startswith("ImageJ")
        assert np.array_equal(file.asarray(), STACK)
    assert "fbp" in open_file(path).arrays["settings"].text()


def test_a_missing_extra_is_named_and_the_file_is_not_blamed(run, monkeypatch):
    Path("a.dm3").write_bytes(gatan(3))
    monkeypatch.delitem(sys.modules, "recon.io.formats._gatan", raising=False)
    monkeypatch.setitem(sys.modules, "ncempy.io.dm", None)
    said = " ".join(run.refusal("info a.dm3").split())
    assert 'pip install "rrs-recon[formats]"' in said and "damaged" not in said


def test_false_sizes_are_refused_before_anything_is_allocated(run):
    write_mrc("a.mrc", words={0: struct.pack("<iii", 10**6, 10**6, 99)})
    Path("b.mrc.gz").write_bytes(gzip.compress(Path("a.mrc").read_bytes()))
    write_dicom("c.dcm", STACK, uid.RLELossless)
    file = pydicom.dcmread("c.dcm")
    file.Rows, file.Columns, file.NumberOfFrames = 65535, 65535, 60000
    file.save_as("c.dcm")
    for name in ("a.mrc", "b.mrc.gz", "c.dcm"):
        with pytest.raises(ValueError, match=r"truncated|limit"):
            read_scan(name)


@settings(max_examples=int(os.environ.get("RECON_FUZZ_EXAMPLES", 100)))
@given(
    st.dictionaries(
        st.sampled_from([0, 4, 8, 12, 28, 40, 64, 68, 92, 104, 128, 152, 1024]),
        st.binary(min_size=4, max_size=4)
        | st.just(b"FEI1")
        | st.integers(-2, 40).map(struct.Struct("<i").pack),
        max_size=4,
    )
)
def test_fuzzed_mrc_headers(tmp_path_factory, words):
    write_mrc(
        path := tmp_path_factory.getbasetemp() / "fuzz.mrc",
        STACK,
        np.ones(96, "f4"),
        words,
        overwrite=True,
    )
    try:
        assert read_scan(path).data.size
    except ValueError as error:
        assert "fuzz.mrc" in str(error) or "--" in str(error)


@pytest.mark.parametrize("scale", ["LOG", "LIN"])
def test_a_second_logarithm_of_dicom_values_is_warned_of(tmp_path, scale):
    write_dicom(tmp_path / "a.dcm", STACK, PixelIntensityRelationship=scale)
    scan = find_scan(open_file(tmp_path / "a.dcm"), Names())
    assert bool(scan.warnings_for("intensity")) == (scale == "LOG")
    assert not scan.warnings_for("absorption")


@pytest.mark.parametrize("sign, kind", [(1, "absorption"), (-1, "negated")])
def test_values_marked_as_logarithms_get_no_second_one(tmp_path, sign, kind):
    shadow = np.sqrt(np.maximum(100 - (np.arange(32) - 15.5) ** 2, 0))
    values = np.broadcast_to(2000 + sign * 100 * shadow, (20, 2, 32)).astype("u2")
    write_dicom(tmp_path / "a.dcm", values, PixelIntensityRelationship="LOG")
    result = recon.reconstruct_file(tmp_path / "a.dcm", angles="0:180", method="fbp")
    assert result.settings["data"] == kind
    assert result.x[0, 16, 16] == pytest.approx(50, rel=0.05)
