"""Options that several commands share, so that each means one thing.

A field has the name of its flag and of the library's keyword. Within a group of the help, options
stand in the order of the fields, so the everyday ones come first.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon._options import (
    LIST,
    CompareRequest,
    Design,
    Reading,
    ScanRequest,
    Solving,
    SystemRequest,
)
from recon.cli._command import How, Input, Out, Runs, Where, flag, only_if_given

Seed = Annotated[int, flag(Solving, "seed")]
Dataset = Annotated[str | None, flag(Reading, "dataset")]
Output = Annotated[Path | None, flag(ScanRequest, "output")]
PixelOrder = Annotated[str | None, flag(SystemRequest, "pixel_order")]
Scheduler = Annotated[str | None, flag(ScanRequest, "scheduler")]
Projection = Annotated[str, flag(CompareRequest, "projection")]


@dataclass(frozen=True, kw_only=True)
class Printing:
    as_json: Annotated[bool, Runs("--json", help="Print one JSON object and nothing else.")] = False
    quiet: Annotated[bool, Runs("--quiet", help="Print only errors and warnings.")] = False


@dataclass(frozen=True, kw_only=True)
class SceneFlags:
    geometry: Annotated[
        str,
        Where(metavar=LIST, help="parallel, seismic, fan, fan-curved, cone, fresnel or spherical."),
    ] = "parallel"
    size: Annotated[int | None, Where(min=1, help="Pixels along the image's longer side.")] = None
    views: Annotated[int | None, Where(min=1, help="The number of angles, or of sources.")] = None
    rays: Annotated[int | None, Where(min=1, help="The number of bins, or of receivers.")] = None
    span: Annotated[
        float | None, Where(help="Degrees that the views cover. [default: 180; fan, cone 360]")
    ] = None
    model: Annotated[str, Where(help="line (exact lengths) or linear (interpolation).")] = "line"


@dataclass(frozen=True, kw_only=True)
class TypeFlags:
    width: Annotated[
        str | None, Out(callback=only_if_given, help="Of figures: single, double, or inches.")
    ] = "double"
    font_size: Annotated[float | None, Out(help="Of figures, in points. [default: 8]")] = None
    serif: Annotated[bool, Out("--serif", help="Set figures in type with serifs.")] = False
    math: Annotated[bool, Out("--math", help="Set $...$ in labels as formulas.")] = False


@dataclass(frozen=True, kw_only=True)
class PanelFlags(TypeFlags):
    cmap: Annotated[str, Out(help="The Matplotlib colour map of the images.")] = "gray"
    limits: Annotated[str | None, Out(metavar="LOW:HIGH", help="Black and white.")] = None
    errors: Annotated[bool, Out("--errors", help="Add error maps to the panel.")] = False
    zoom: Annotated[str | None, Out(metavar="ROW:ROW,COL:COL", help="Show this part enlarged.")] = (
        None
    )
    inset: Annotated[bool, Out("--inset", help="Put the zoom inside each image.")] = False
    caption: Annotated[
        str | None, Out(metavar=LIST, help="The scores under each image. [default: snr]")
    ] = None
    profile: Annotated[
        str | None, Out(metavar="ROW|ROW,COL:ROW,COL", help="Plot this line through all images.")
    ] = None
    sinogram: Annotated[bool, Out("--sinogram", help="Add the data to the panel.")] = False
    columns: Annotated[int | None, Out(min=1, help="Images side by side in the panel.")] = None


@dataclass(frozen=True, kw_only=True)
class SummaryFlags:
    pool: Annotated[bool, flag(Design, "pool")] = False
    tuned: Annotated[bool, flag(Design, "tuned")] = False


@dataclass(frozen=True, kw_only=True)
class ChoiceFlags(SummaryFlags):
    methods: Annotated[
        str | None, Input(metavar=LIST, help="The labels of those to show, in this order.")
    ] = None
    cases: Annotated[
        str | None, Input(metavar=LIST, help="The cases to show, counted from 1, in this order.")
    ] = None
    rename: Annotated[
        list[str] | None,
        Out(metavar="OLD=NEW", help="Of a method, system or option; may be repeated."),
    ] = None


SYSTEMS_HELP = (
    "A file, FILE.py:FUNCTION, gaussian:MxN, uniform:MxN,C, conditioned:MxN,KAPPA, "
    "sparse:MxN,DENSITY or bibd:V,K."
)


@dataclass(frozen=True, kw_only=True)
class MethodsFlags:
    methods: Annotated[
        str,
        How(
            metavar=LIST,
            help="Those of recon reconstruct, or FILE.py:FUNCTION. Options follow, as in "
            "rrs:tail=0.5:label=Mine.",
        ),
    ] = "rs,rrs"
    vary: Annotated[
        list[str] | None, How(metavar="NAME=LIST", help="Sweep an option; several give their grid.")
    ] = None
    score: Annotated[
        list[str] | None,
        How(metavar="FILE.py:NAME", help="Your own score, f(truth, estimate); may be repeated."),
    ] = None
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: results]")
    ] = None
    seed: Seed = 0
    scheduler: Scheduler = None
