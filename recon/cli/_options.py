"""Options that several commands share, so that each means one thing."""

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only errors and warnings.")]
Seed = Annotated[int, Option(min=0, help="Seed of all random numbers.")]
Threads = Annotated[int | None, Option(min=1, help="The most threads to use. [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Dataset = Annotated[
    str | None, Option(metavar="NAME", help="The array to read, if there are several.")
]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Where to write; the extension picks the format.")
]

Unit = Annotated[
    str | None, Option(help="The unit of length, such as mm; a file's own is converted.")
]

GeometryKind = Annotated[str, Option(help="parallel, seismic, fan, fan-curved or fresnel.")]
Size = Annotated[int | None, Option(min=1, help="Pixels along the longer side of the image.")]
ViewCount = Annotated[int | None, Option(min=1, help="The number of angles, or of sources.")]
RayCount = Annotated[int | None, Option(min=1, help="The number of bins, or of receivers.")]
Span = Annotated[float | None, Option(help="Degrees that the views cover. [default: 180; fan 360]")]
Model = Annotated[str | None, Option(help="line (exact lengths) or linear (interpolation).")]
Projection = Annotated[
    str,
    Option(help="Data from the same model, a fine grid, or exact integrals: same, fine, exact."),
]

Method = Annotated[
    str,
    Option(
        help="rrs-tv, rs, rrs, kaczmarz, symkaczmarz, randkaczmarz, columnaction, landweber, "
        "cimmino, cav, drop, sart, cgls or fbp."
    ),
]
Q = Annotated[int | None, Option("--q", help="Points in a restart of rrs. [default: 10]")]
Sweeps = Annotated[int | None, Option(help="The budget, in passes over the rows.")]
Steps = Annotated[int | None, Option(help="The budget, in single rows.")]
Order = Annotated[str | None, Option(help="Row order: weighted, uniform, shuffle or cyclic.")]
Relaxation = Annotated[float | None, Option(help="Factor on the length of each update.")]
Damping = Annotated[
    float | None, Option(help="For the Kaczmarz methods: times the largest squared row norm.")
]
Tail = Annotated[float | None, Option(help="Average rrs over this last fraction of the budget.")]
Bounds = Annotated[
    str | None, Option(metavar="LOW:HIGH", help="Bounds on the values; ':' for none.")
]
Stop = Annotated[str | None, Option(help="Stopping rule: residual, discrepancy, monotone or ncp.")]
Tolerance = Annotated[
    float | None, Option("--tol", help="For --stop residual: |b - Ax| / |b|. [default: 1e-6]")
]
NoiseNorm = Annotated[
    float | None, Option(help="For --stop discrepancy or monotone: the noise's norm.")
]
Prior = Annotated[str | None, Option(help="The prior of rrs-tv: tv, huber, quadratic or none.")]
Strength = Annotated[str | None, Option(help="Of the prior: auto, smoother, sharper or a number.")]

Width = Annotated[str, Option(help="Of figures: single, double, or inches.")]
Columns = Annotated[int | None, Option(min=1, help="Images side by side in the panel.")]
Errors = Annotated[bool, Option("--errors", help="Add error maps to the panel.")]
Zoom = Annotated[
    str | None, Option(metavar="ROW:ROW,COL:COL", help="Enlarge this part in an inset.")
]
Profile = Annotated[int | None, Option(metavar="ROW", help="Plot this row through all images.")]
Sinogram = Annotated[bool, Option("--sinogram", help="Add the data to the panel.")]
