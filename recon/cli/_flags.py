"""Options that several commands share, so that each means one thing.

A field has the name of its flag and of the library's keyword. Within a group of the help, options
stand in the order of the fields, so the everyday ones come first.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon.cli._command import LIST, Correction, How, Input, Out, Running, Where, only_if_given
from recon.cli._wording import AUTO_OR_NUMBERS

Seed = Annotated[int, Running(min=0, help="Seed of all random numbers.")]
Dataset = Annotated[
    str | None, Input(metavar="NAME", help="The array to read, if there are several.")
]
Output = Annotated[
    Path | None, Out("--output", "-o", help="Where to write; the extension picks the format.")
]
Unit = Annotated[
    str | None, Where(help="The unit of length, such as mm; a file's own is converted.")
]
Size = Annotated[int | None, Where(min=1, help="Pixels along the longer side of the image.")]
Model = Annotated[str | None, Where(help="line (exact lengths) or linear (interpolation).")]
Sweeps = Annotated[int | None, How(help="The budget, in passes over the rows.")]
Prior = Annotated[
    str | None,
    How(help="Of rrs-tv: auto, none, or a name such as tv, huber, structure or quadratic."),
]
Strength = Annotated[str | None, How(help="Of the prior: auto, smoother, sharper or a number.")]
Reuse = Annotated[
    bool,
    Running("--reuse", help="Also take the kept runs of your own code, which must be unchanged."),
]
RightSide = Annotated[
    str | None, Input(metavar="NAME", help="The array that is b, if several fit.")
]
PixelOrder = Annotated[
    str | None, Where(help="rows or columns: how x is flattened. [default: in a .mat, columns]")
]
Shape = Annotated[str | None, Where(metavar="ROWS,COLUMNS", help="x is an image of this size.")]
Slices = Annotated[str | None, Input(metavar="A:B[:STEP]", help="Detector rows to use, from 0.")]
Bin = Annotated[int, Input(min=1, help="Average this many rays and slices into one.")]
Center = Annotated[
    float | None, Where(help="The bin of the rotation axis, from 0. [default: found]")
]
_WIDTH_HELP = "Of figures: single, double, or inches."
Width = Annotated[str, Out(help=_WIDTH_HELP)]


@dataclass(frozen=True, kw_only=True)
class Printing:
    as_json: Annotated[bool, Running("--json", help="Print one JSON object and nothing else.")] = (
        False
    )
    quiet: Annotated[bool, Running("--quiet", help="Print only errors and warnings.")] = False


@dataclass(frozen=True, kw_only=True)
class Workers:
    threads: Annotated[
        int | None, Running(min=1, help="The most threads to use. [default: all cores]")
    ] = None
    scheduler: Annotated[
        str | None, Running(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class SolverFlags:
    bounds: Annotated[
        str | None, How(metavar="LOW:HIGH", help="Bounds on the values; ':' for none.")
    ] = None
    sweeps: Sweeps = None
    q: Annotated[int | None, How("--q", help="Points in a restart of rrs. [default: 10]")] = None
    steps: Annotated[int | None, How(help="The budget, in single rows.")] = None
    order: Annotated[
        str | None, How(help="Row order: weighted, uniform, shuffle, cyclic or greedy.")
    ] = None
    relaxation: Annotated[
        str | None, How(help="Factor on each update; or line, psi1, psi2, psi1mod or psi2mod.")
    ] = None
    damping: Annotated[
        float | None, How(help="For Kaczmarz and columnaction: times the largest squared norm.")
    ] = None
    tail: Annotated[
        float | None, How(help="Average rrs over this last fraction of the budget.")
    ] = None
    filter: Annotated[
        str | None, How(help="For fbp: ramp, shepp-logan, cosine, hamming or hann.")
    ] = None
    block: Annotated[
        int | None, How(help="Rows in a block of the block methods. [default: 10; ossart, a view]")
    ] = None
    momentum: Annotated[
        float | None, How(help="For rrs and douglasrachford: the share of the last move to repeat.")
    ] = None
    point_weights: Annotated[
        str | None, How(help="For rrs: circumcenter, or q weights parted by commas.")
    ] = None
    stop: Annotated[
        str | None, How(help="Stopping rule: residual, discrepancy, monotone or ncp.")
    ] = None
    tol: Annotated[
        float | None, How(help="For --stop residual: |b - Ax| / |b|. [default: 1e-6]")
    ] = None
    noise_norm: Annotated[
        float | None, How(help="For --stop discrepancy or monotone: the noise's norm.")
    ] = None
    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class SceneFlags:
    geometry: Annotated[
        str,
        Where(metavar=LIST, help="parallel, seismic, fan, fan-curved, cone, fresnel or spherical."),
    ] = "parallel"
    size: Size = None
    views: Annotated[int | None, Where(min=1, help="The number of angles, or of sources.")] = None
    rays: Annotated[int | None, Where(min=1, help="The number of bins, or of receivers.")] = None
    span: Annotated[
        float | None, Where(help="Degrees that the views cover. [default: 180; fan, cone 360]")
    ] = None
    model: Model = "line"


Projection = Annotated[
    str, Where(help="Data from the same model, a fine grid, or exact integrals: same, fine, exact.")
]


@dataclass(frozen=True, kw_only=True)
class TypeFlags:
    width: Annotated[str | None, Out(callback=only_if_given, help=_WIDTH_HELP)] = "double"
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
    pool: Annotated[
        bool, Out("--pool", help="Take means over the images, not over the trials.")
    ] = False
    tuned: Annotated[
        bool,
        Out("--tuned", help="Show each method at its best varied values, picked with the truth."),
    ] = False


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
Solution = Annotated[
    str, Input(help="The x of b = Ax, for a system without a b: ones, random or sparse:K.")
]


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
    q: Annotated[
        str | None, How("--q", metavar=LIST, help="Values of q. [default: 5,10,20 for rrs]")
    ] = None
    vary: Annotated[
        list[str] | None, How(metavar="NAME=LIST", help="Sweep an option; several give their grid.")
    ] = None
    score: Annotated[
        list[str] | None,
        How(metavar="FILE.py:NAME", help="Your own score, f(truth, estimate); may be repeated."),
    ] = None
    reuse: Reuse = False
    dataset: Dataset = None
    right_side: RightSide = None


@dataclass(frozen=True, kw_only=True)
class ScanFlags:
    """How a scan is read, for recon reconstruct and recon info."""

    slices: Slices = None
    data: Annotated[
        str | None, Input(help="intensity, absorption or negated. [default: from the data]")
    ] = None
    bin: Bin = 1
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
    center: Center = None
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
    beam: Annotated[
        str | None, Where(help="parallel, fan or cone. [default: the file's; fan with distances]")
    ] = None
    source_distance: Annotated[
        float | None, Where(help="Fan or cone: from the source to the axis.")
    ] = None
    detector_distance: Annotated[
        float | None, Where(help="Fan or cone: from the source to the detector.")
    ] = None
    detector: Annotated[str | None, Where(help="Fan beam: flat or curved. [default: flat]")] = None
    mirror: Annotated[
        bool | None, Where("--mirror/--no-mirror", help="Fan beam: the source is on ASTRA's side.")
    ] = None
    clockwise: Annotated[
        bool | None,
        Where(
            "--clockwise/--anticlockwise",
            help="The way that the angles turn. [default: found for a fan or cone]",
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
    hardening: Annotated[
        str | None,
        Correction(
            metavar=AUTO_OR_NUMBERS,
            help="Undo beam hardening with p + C2 p^2 + C3 p^3 + ...; alone, it finds them.",
        ),
    ] = None
    phase_filter: Annotated[
        float | None,
        Correction(
            metavar="A",
            help="Undo phase-contrast fringes: divide the views by 1 + A k^2, with k in radians "
            "per pixel.",
        ),
    ] = None
