"""The options that say how a scan is read, for recon reconstruct and recon info."""

from typing import Annotated, Any

from typer import Option

from recon.cli import _parse as parse

Angles = Annotated[
    str | None,
    Option(
        metavar="START:STOP|FILE",
        help="STOP is excluded, and :STEP may follow; FIRST..LAST has both ends.",
    ),
]
AngleUnit = Annotated[str | None, Option(help="degrees or radians. [default: from the file]")]
AngleEntries = Annotated[
    str | None, Option(metavar="A:B", help="Use only these entries of the angles.")
]
Center = Annotated[
    float | None, Option(help="The bin of the rotation axis, from 0. [default: found]")
]
Data = Annotated[str | None, Option(help="intensity or absorption. [default: from the data]")]
Flats = Annotated[str | None, Option(metavar="NAME|FILE", help="The flat fields, or none.")]
Darks = Annotated[str | None, Option(metavar="NAME|FILE", help="The dark fields, or none.")]
Axes = Annotated[str | None, Option(help="The array's order. [default: views,slices,rays]")]
Slices = Annotated[str | None, Option(metavar="A:B[:STEP]", help="Detector rows to use, from 0.")]
Views = Annotated[
    str | None, Option("--use-views", metavar="A:B[:STEP]", help="Views to use, from 0.")
]
Binning = Annotated[int, Option("--bin", min=1, help="Average this many rays and slices into one.")]
Stripes = Annotated[bool, Option("--remove-stripes", help="Remove the stripes that become rings.")]
Spacing = Annotated[
    float | None, Option(help="Distance between detector bins. [default: the file's, or 1]")
]
PixelSize = Annotated[
    float | None, Option(help="Side of a pixel. [default: a bin's width at the axis]")
]
SourceDistance = Annotated[float | None, Option(help="Fan beam: from the source to the axis.")]
DetectorDistance = Annotated[
    float | None, Option(help="Fan beam: from the source to the detector.")
]
Detector = Annotated[str | None, Option(help="Fan beam: flat or curved. [default: flat]")]
Mirror = Annotated[
    bool | None, Option("--mirror/--no-mirror", help="Fan beam: the source is on ASTRA's side.")
]


def reading(given: dict[str, Any]) -> tuple[Any, Any]:
    """(Names, Choices) from a command's arguments."""
    from recon.io._scans import Names
    from recon.prepare._plan import Choices

    def taken(*keys: str) -> dict[str, Any]:
        return {key: given[key] for key in keys}

    entries, axes = given["angle_entries"], parse.listed(given["axes"], str, "--axes")
    names = Names(
        **taken("dataset", "flats", "darks", "angles"),
        angle_entries=entries and parse.selection(entries, "--angle-entries"),
        axes=axes and tuple(axes),
    )
    choices = Choices(
        **taken(
            "binning", "data", "angle_unit", "center", "stripes", "size", "pixel_size", "model"
        ),
        slices=parse.selection(given["slices"], "--slices"),
        views=parse.selection(given["views"], "--use-views"),
        instrument=taken(
            "spacing", "unit", "source_distance", "detector_distance", "detector", "mirror"
        ),
    )
    return names, choices
