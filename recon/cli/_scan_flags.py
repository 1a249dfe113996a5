"""The options that say how a scan is read, for recon reconstruct and recon info."""

from dataclasses import dataclass
from typing import Annotated

from recon.cli._command import Correction, Input, Where
from recon.cli._flags import Dataset, Model, Unit


@dataclass(frozen=True, kw_only=True)
class ScanFlags:
    slices: Annotated[
        str | None, Input(metavar="A:B[:STEP]", help="Detector rows to use, from 0.")
    ] = None
    data: Annotated[
        str | None, Input(help="intensity, absorption or negated. [default: from the data]")
    ] = None
    bin: Annotated[int, Input(min=1, help="Average this many rays and slices into one.")] = 1
    use_views: Annotated[
        str | None, Input(metavar="A:B[:STEP],...", help="Views to use, from 0.")
    ] = None
    use_rays: Annotated[
        str | None, Input(metavar="A:B", help="Detector columns to use, from 0.")
    ] = None
    dataset: Dataset = None
    flats: Annotated[str | None, Input(metavar="NAME|FILE", help="The flat fields, or none.")] = (
        None
    )
    darks: Annotated[str | None, Input(metavar="NAME|FILE", help="The dark fields, or none.")] = (
        None
    )
    axes: Annotated[str | None, Input(help="The array's order. [default: views,slices,rays]")] = (
        None
    )
    center: Annotated[
        float | None, Where(help="The bin of the rotation axis, from 0. [default: found]")
    ] = None
    angles: Annotated[
        str | None,
        Where(
            metavar="START:STOP|FILE",
            help="STOP is excluded, and :STEP may follow; FIRST..LAST has both ends.",
        ),
    ] = None
    angle_unit: Annotated[
        str | None, Where(help="degrees or radians. [default: from the file]")
    ] = None
    angle_entries: Annotated[
        str | None, Where(metavar="A:B", help="Use only these entries of the angles.")
    ] = None
    size: Annotated[
        str | None, Where(metavar="N|ROWS,COLUMNS", help="Of the image, in pixels.")
    ] = None
    thickness: Annotated[
        int | None, Where(min=1, help="A tilt series of a slab this many pixels thick.")
    ] = None
    tilt: Annotated[
        float | None, Where(help="Degrees by which the axis leans; 0 for none. [default: found]")
    ] = None
    spacing: Annotated[
        float | None, Where(help="Distance between detector bins. [default: the file's, or 1]")
    ] = None
    unit: Unit = None
    pixel_size: Annotated[
        float | None, Where(help="Side of a pixel. [default: a bin's width at the axis]")
    ] = None
    source_distance: Annotated[
        float | None, Where(help="Fan beam: from the source to the axis.")
    ] = None
    detector_distance: Annotated[
        float | None, Where(help="Fan beam: from the source to the detector.")
    ] = None
    detector: Annotated[str | None, Where(help="Fan beam: flat or curved. [default: flat]")] = None
    mirror: Annotated[
        bool | None, Where("--mirror/--no-mirror", help="Fan beam: the source is on ASTRA's side.")
    ] = None
    clockwise: Annotated[
        bool | None,
        Where(
            "--clockwise/--anticlockwise",
            help="The way that the angles turn. [default: found for a fan]",
        ),
    ] = None
    model: Model = None

    fix_outliers: Annotated[
        bool | None,
        Correction(
            "--fix-outliers/--no-fix-outliers",
            help="Leave out stuck pixels, shadows and bright hits. [default: if found]",
        ),
    ] = None
    fix_beam: Annotated[
        bool | None,
        Correction(
            "--fix-beam/--no-fix-beam",
            help="Level each view by the air at its ends. [default: if it is off]",
        ),
    ] = None
    align: Annotated[
        bool | None,
        Correction(
            "--align/--no-align", help="Shift the views into line. [default: if they jitter]"
        ),
    ] = None
    remove_stripes: Annotated[
        bool,
        Correction(
            "--remove-stripes", help="Also remove faint stripes. [default: those that stand out]"
        ),
    ] = False
    keep_stripes: Annotated[bool, Correction("--keep-stripes", help="Remove none.")] = False
