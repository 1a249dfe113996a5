"""Folders as Nikon, Bruker SkyScan and Waygate phoenix scanners leave them."""

import re

import numpy as np
import pytest
import tifffile
from PIL import Image

from recon.io import read_scan
from recon.io.formats import open_file
from recon.io.scans import Instrument, Names, find_scan
from recon.prepare import checked_instrument

# Each describes 8 views of a full turn, the source at 50 and 200 mm, and a pitch of 0.2 mm.
NIKON = """[XTekCT]
Name=part 5%
InputSeparator=_
SrcToObject=50.0
SrcToDetector=200.0
DetectorPixelsX=6
DetectorPixelSizeX=0.2
DetectorPixelSizeY=0.2
WhiteLevel=60000.0
Projections=8
InitialAngle=0
AngularStep=45.0
ObjectTilt=0
[Xrays]
XraykV=160
"""
BRUKER = """[System]
Camera Pixel Size (um)=100.0
[Acquisition]
Filename Prefix=part 5%_
Filename Index Length=8
Number Of Files=    9
Object to Source (mm)=50.0
Camera to Source (mm)=200.0
Image Pixel Size (um)=50.0
Reference Intensity=60000
Rotation Step (deg)=45.0
Scanning Trajectory=ROUND
Number Of Horizontal Offset Positions=1
Number of connected scans=1
"""
PHOENIX = """[Geometry]
FDD=200.0
FOD=50.0
VoxelSizeX=0.05
VoxelSizeY=0.05
cy=1.25
[CT]
NumberImages=8
RotationSector=360.0
[CalibValue]
NumberImages=18
[Image]
FreeRay=60000
[Warmup]
Enable=1
[Helixscan]
Active=0
[Multiscan]
Active=0
[DetectorShift]
Enable=0
"""
MAKERS = {
    "nikon": ("part 5%.xtekct", NIKON, "part 5%_{:04}.tif", 1),
    "bruker": ("part 5%_.log", BRUKER, "part 5%_{:08}.tif", 0),
    "phoenix": ("part 5%.pca", PHOENIX, "part 5%{:05}.tif", 1),
}
each_maker = pytest.mark.parametrize("maker", MAKERS)


def written(folder, maker, old="", new=""):
    """The settings file. View n holds the value n, and view 8 is the one at 360 degrees."""
    name, text, image, first = MAKERS[maker]
    assert old in text
    (folder / name).write_text(text.replace(old, new))
    for view in range(9):
        tifffile.imwrite(folder / image.format(first + view), np.full((4, 6), view, "u2"))
    return folder / name


def lengths(path, **given):
    found = find_scan(open_file(path), Names()).instrument
    return checked_instrument(found, Instrument(**given), [])


def assert_read(path):
    scan, cone = read_scan(path), lengths(path)
    assert scan.data[:, 0, 0].tolist() == list(range(8)) and scan.darks is None
    assert scan.angles.tolist() == list(range(0, 360, 45)) and scan.angle_unit == "degrees"
    assert scan.flats.shape == (1, 4, 6) and (scan.flats == 60000).all()
    assert (cone.beam, cone.unit, cone.row_spacing) == ("cone", "mm", None)
    assert (cone.source_distance, cone.detector_distance) == (50, 200)
    assert cone.spacing == pytest.approx(0.2)


@each_maker
def test_only_the_projections_are_read(tmp_path, maker):
    settings = written(tmp_path, maker)
    others = ["_spr", "_arc", "_flat", *(f"_rec{index:08}" for index in range(12))]
    for other in others:
        tifffile.imwrite(tmp_path / f"part 5%{other}.tif", np.ones((6, 6), "u2"))
    (tmp_path / "part 5%_rec.log").write_text(BRUKER.replace("50.0", "70.0"))
    assert_read(tmp_path)
    assert_read(settings)


def bitmaps(folder, name, count, mode="L"):
    for index in range(count):
        Image.new("L", (6, 4), index).convert(mode).save(folder / name.format(index))


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("white", [220, 60000])
def test_skyscan_projections_may_be_bitmaps(tmp_path, mode, white):
    settings = tmp_path / "part 5%_.log"
    settings.write_text(BRUKER.replace("60000", str(white)))
    bitmaps(tmp_path, "part 5%_{:08}.bmp", 9, mode)
    bitmaps(tmp_path, "part 5%__rec{:08}.bmp", 12)
    bitmaps(tmp_path, "part 5%_spr.bmp", 1)
    tifffile.imwrite(tmp_path / "part 5%_arc.tif", np.ones((6, 6), "u2"))
    for path in (tmp_path, settings):
        scan = read_scan(path)
        assert scan.data[:, 0, 0].tolist() == list(range(8))
        assert scan.angles.tolist() == list(range(0, 360, 45))
        assert (scan.flats == 220).all() if white == 220 else scan.flats is None
        assert lengths(path).spacing == pytest.approx(0.2)
    found = find_scan(open_file(tmp_path), Names())
    assert any("8 bits" in note for note in found.notes) == (white > 255)
    assert found.frames.array.is_compressed  # so that rows are read ahead


def test_bitmaps_beside_a_scan_in_tiff_are_not_its_projections(tmp_path):
    settings = written(tmp_path, "bruker")
    bitmaps(tmp_path, "part 5%_{:08}.bmp", 9)
    assert_read(tmp_path)
    for file in list(tmp_path.glob("*.tif")):
        file.unlink()
    settings.write_text(BRUKER + "Image Format=TIFF\n")
    with pytest.raises(ValueError, match="none lie beside it"):
        read_scan(settings)


@pytest.mark.parametrize("suffix", ["bmp", "tif"])
def test_slices_beside_the_log_of_a_reconstruction_are_not_projections(tmp_path, suffix):
    (tmp_path / "part 5%__rec.log").write_text(BRUKER)
    bitmaps(tmp_path, f"part 5%__rec{{:08}}.{suffix}", 9)
    with pytest.raises(ValueError, match="none lie beside it"):
        read_scan(tmp_path / "part 5%__rec.log")


@each_maker
def test_other_spellings_mean_the_same(tmp_path, maker):
    settings = written(tmp_path, maker)
    text = settings.read_text().upper().replace(".", ",").replace("=", " = ")
    settings.write_bytes((text + "stray words\n" + text).replace("\n", "\r\n  ").encode("utf-16"))
    assert_read(settings)


@pytest.mark.parametrize(
    ("maker", "old", "new"), [("bruker", "scans=1", "scans=3"), ("phoenix", "Enable=0", "Enable=1")]
)
def test_a_connected_part_and_a_dithered_detector_are_plain_scans(tmp_path, maker, old, new):
    assert_read(written(tmp_path, maker, old, new))


@pytest.mark.parametrize(
    ("maker", "old", "more"),
    [
        ("bruker", "scans=1", "Optical Axis (line)=3"),
        ("nikon", "ObjectTilt=0", "DetectorPixelsY=4\nDetectorOffsetY=0.2"),
    ],
)
def test_the_central_row_is_the_scanners(tmp_path, maker, old, more):
    settings = written(tmp_path, maker, old, f"{old}\n{more}")
    assert lengths(settings).row_center == pytest.approx(2.5)


def test_rows_have_their_own_pitch_and_centre(tmp_path):
    cone = lengths(written(tmp_path, "phoenix", "VoxelSizeY=0.05", "VoxelSizeY=0.1"), unit="cm")
    assert (cone.spacing, cone.row_spacing, cone.row_center) == pytest.approx((0.02, 0.04, 1.25))


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("_ctdata.txt", "Projections\tFrames\n8\t1\nProjection\tAngle(deg)\n", "{}\t{}\t0.5\n"),
        ("part 5%.ang", "Proj Angle(deg)\n", "{}: {}\n"),
    ],
)
def test_measured_angles_outrank_the_step(tmp_path, name, header, row):
    written(tmp_path, "nikon")
    rows = [row.format(view + 1, 44.5 * view) for view in range(9)]
    (tmp_path / name).write_text(header + "".join(rows))
    assert read_scan(tmp_path).angles.tolist() == [44.5 * view for view in range(8)]
    (tmp_path / name).write_text(header + "".join(rows[:5]))
    with pytest.raises(ValueError, match="5 angles for 8 views"):
        read_scan(tmp_path)


def test_an_empty_angle_is_not_the_next_cell(tmp_path):
    written(tmp_path, "nikon")
    rows = [f"{view + 1}\t{45 * view if view != 5 else ''}\t0.5\n" for view in range(8)]
    (tmp_path / "_ctdata.txt").write_text("Projection\tAngle(deg)\tTime(s)\n" + "".join(rows))
    with pytest.raises(ValueError, match="angle"):
        read_scan(tmp_path)


@pytest.mark.parametrize(
    ("maker", "old", "new", "named"),
    [
        ("bruker", "Positions=1", "Positions=2", "tiled"),
        ("phoenix", "[Multiscan]\nActive=0", "[MultiScan]\nActive=1", "multi-scan"),
        ("nikon", "Projections=8", "Projections=8\nProjections=7", "both 8 and 7"),
        ("nikon", "60000.0", "60,000", "decimals or thousands"),
        ("phoenix", "FOD=50.0", "FOD=far", "FOD .* not a number"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(tmp_path, maker, old, new, named):
    written(tmp_path, maker, old, new)
    with pytest.raises(ValueError, match=named):
        read_scan(tmp_path)


@pytest.mark.parametrize(
    ("maker", "old", "new", "named"),
    [
        ("nikon", "ObjectTilt=0", "ObjectTilt=30", "laminography.*`inclination`"),
        ("bruker", "ROUND", "SPIRAL", "helical.*`feed`"),
        ("phoenix", "[Helixscan]\nActive=0", "[Helixscan]\nActive=1", "helical.*`feed`"),
    ],
)
def test_a_path_that_is_no_circle_needs_its_option(tmp_path, maker, old, new, named):
    written(tmp_path, maker, old, new)
    with pytest.raises(ValueError, match=named):
        lengths(tmp_path)


@pytest.mark.parametrize(
    ("maker", "key"),
    [("nikon", "SrcToObject"), ("bruker", "Object to Source (mm)"), ("phoenix", "FOD")],
)
def test_an_option_fills_in_a_missing_distance(tmp_path, maker, key):
    written(tmp_path, maker, f"{key}=50.0")
    with pytest.raises(ValueError, match=f"{re.escape(key)}; give `source_distance`"):
        lengths(tmp_path)
    assert lengths(tmp_path, source_distance=50).spacing == pytest.approx(0.2)


def test_an_option_fills_in_missing_angles(tmp_path):
    written(tmp_path, "phoenix", "RotationSector=360.0")
    with pytest.raises(ValueError, match="RotationSector; give `angles`"):
        read_scan(tmp_path)
    for angles in ("0:360", "0..360"):
        assert read_scan(tmp_path, angles=angles).angles[1] == 45


@each_maker
def test_a_missing_image_is_named(tmp_path, maker):
    written(tmp_path, maker)
    (tmp_path / MAKERS[maker][2].format(3)).unlink()
    with pytest.raises(ValueError, match="number 3 is missing"):
        read_scan(tmp_path)
    angles = read_scan(tmp_path, angles="0:360").angles
    assert sorted(np.diff(angles)) == [45] * 5 + [90]


def test_settings_with_too_few_views_are_refused(tmp_path):
    written(tmp_path, "nikon", "8\nInitialAngle=0\nAngularStep=45.0", "1\nAngularStep=9999")
    with pytest.raises(ValueError, match="fewer than two views"):
        read_scan(tmp_path)


def test_two_settings_files_must_agree(tmp_path):
    settings = written(tmp_path, "nikon")
    (tmp_path / "copy.xtekct").write_text(NIKON)
    assert_read(tmp_path)
    (tmp_path / "copy.xtekct").write_text(NIKON.replace("50.0", "60.0"))
    with pytest.raises(ValueError, match="several scans"):
        read_scan(tmp_path)
    assert_read(settings)


def test_renamed_images_are_named_by_dataset(tmp_path):
    settings = written(tmp_path, "nikon")
    for file in list(tmp_path.glob("*.tif")):
        file.rename(tmp_path / file.name.replace("part 5%", "bolt"))
    with pytest.raises(ValueError, match="`dataset`"):
        read_scan(settings)
    assert len(read_scan(settings, dataset="bolt").angles) == 8


@pytest.mark.parametrize("log", [b"", b"\0\1\2\3 x", b"[Acquisition]\nexposure=5\n[12:00] done"])
def test_an_unrelated_log_is_passed_over(tmp_path, log):
    written(tmp_path, "bruker").write_bytes(log)
    scan = read_scan(tmp_path)
    assert len(scan.data) == 9 and scan.flats is None
