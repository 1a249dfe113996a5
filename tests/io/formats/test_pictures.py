import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import recon
from recon.io import read_image, read_scan

STACK = np.random.default_rng(0).integers(1, 250, (12, 6, 9), np.uint8)
GREY = STACK[0]


def appended(path, step):
    for first in range(0, 12, step):
        tifffile.imwrite(path, STACK[first : first + step], photometric="minisblack", append=True)


def palette(path):
    greys = np.random.default_rng(1).permutation(256)
    table = np.array([257 * greys] * 3, "u2")
    tifffile.imwrite(path, np.argsort(greys).astype("u1")[STACK], colormap=table)


def with_thumbnail(path):
    tifffile.imwrite(path, STACK)
    tifffile.imwrite(path, GREY[::2, ::2], append=True, subfiletype=1)


TIFFS = {
    "lzw": lambda path: tifffile.imwrite(path, STACK, compression="lzw"),
    "zstd tiles": lambda path: tifffile.imwrite(path, STACK, compression="zstd", tile=(16, 16)),
    "white": lambda path: tifffile.imwrite(path, 255 - STACK, photometric="miniswhite"),
    "palette": palette,
    "pages": lambda path: appended(path, 1),
    "blocks": lambda path: appended(path, 5),
    "ome": lambda path: tifffile.imwrite(path, STACK, ome=True, compression="zlib"),
    "imagej": lambda path: tifffile.imwrite(path, STACK, imagej=True, compression="zlib"),
    "colour": lambda path: tifffile.imwrite(path, np.stack([STACK] * 3, -1), photometric="rgb"),
    "planes": lambda path: tifffile.imwrite(
        path, np.stack([STACK] * 3, 1), photometric="rgb", planarconfig="separate", metadata=None
    ),
    "thumbnail": with_thumbnail,
}


@pytest.mark.parametrize("kind", TIFFS)
def test_a_tiff_stack_has_the_values_that_a_viewer_shows(tmp_path, kind):
    TIFFS[kind](tmp_path / "scan.tif")
    assert np.allclose(read_scan(tmp_path / "scan.tif", slices=slice(1, 6, 2)).data, STACK[:, 1::2])


def test_each_file_of_an_ome_set_is_one_view(tmp_path):
    planes = "".join(
        f'<TiffData FirstT="{k}"><UUID FileName="p{k}.ome.tif">urn:uuid:{k}</UUID></TiffData>'
        for k in range(12)
    )
    sizes = 'SizeX="9" SizeY="6" SizeZ="1" SizeC="1" SizeT="12" DimensionOrder="XYZCT" Type="uint8"'
    for k, frame in enumerate(STACK):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{k}"><Image><Pixels '
            f"{sizes}>{planes}</Pixels></Image></OME>"
        )
        tifffile.imwrite(tmp_path / f"p{k}.ome.tif", frame, description=xml, metadata=None)
    assert np.array_equal(read_scan(tmp_path).data, STACK)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P"])
def test_a_grey_picture_is_the_same_in_any_mode(tmp_path, suffix, mode):
    Image.fromarray(GREY).convert(mode).save(path := tmp_path / f"a{suffix}")
    assert np.allclose(read_image(path), GREY / 255, atol=3e-3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_picture_is_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, orientation)])
    with Image.open(tmp_path / "a.png") as picture:
        shown = np.asarray(ImageOps.exif_transpose(picture)) / 255
    assert all(np.allclose(read_image(tmp_path / name), shown) for name in ("a.png", "a.tif"))


def test_deep_colour_keeps_its_low_byte(tmp_path):
    deep = 3 * GREY.astype("u2")
    rows = b"".join(b"\0" + np.repeat(row, 3).astype(">u2").tobytes() for row in deep)
    head = b"IHDR" + struct.pack(">IIBBBBB", 9, 6, 16, 2, 0, 0, 0)
    chunks = [
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c))
        for c in (head, b"IDAT" + zlib.compress(rows), b"IEND")
    ]
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    assert np.allclose(read_image(tmp_path / "a.png"), deep / 65535)


@pytest.mark.usefixtures("blank_figures")
def test_a_wide_picture_is_padded_beside_a_phantom(run):
    Image.fromarray(np.uint8(255) * (np.hypot(*np.ogrid[-11.5:12, -23.5:24]) < 9)).save("wide.png")
    run(
        "compare --phantom shepp_logan --image wide.png --size 32 --views 8 --methods fbp "
        "--trials 1"
    )
    disc = np.load("results/study.npz")["truth_1"] > 0.5
    assert disc.any(axis=0).sum() == disc.any(axis=1).sum() == 12


@pytest.mark.parametrize("order", "CF")
def test_a_large_compressed_stack_is_not_held(tmp_path, monkeypatch, order):
    monkeypatch.setattr(recon.io.formats._raw, "_LARGEST_CACHED", 100)
    np.savez_compressed(tmp_path / "a.npz", data=STACK.copy(order))
    assert np.array_equal(read_scan(tmp_path / "a.npz", slices=slice(2, 4)).data, STACK[:, 2:4])
