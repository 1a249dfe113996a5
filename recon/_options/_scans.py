"""The options of the commands that read a scan or a system, as text or as Python values."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    FileName,
    Notify,
    Progress,
    Seed,
    choice,
    declared,
    fixed_seed,
    listed,
    low_and_high,
    number,
    number_or_word,
    option,
    positive,
    real_array,
    selection,
    sides,
)

if TYPE_CHECKING:
    from recon.io.scans import Instrument, Names
    from recon.prepare import Grid
    from recon.solvers import Bounds, Observers, Relaxation, RestartLength, Settings, StoppingRule

GROUPS = INPUT, GEOMETRY, CORRECTIONS, METHOD, OUTPUT, RUNNING = (
    "Input",
    "Geometry",
    "Corrections",
    "Method",
    "Output",
    "Running",
)
# The metavar of an option that is also a switch: alone it means auto, and --no-NAME means none.
AUTO_OR_NUMBERS = "[auto|C2,C3,...]"
_NAME_OR_FILE = "NAME|FILE"


@dataclass(frozen=True, eq=False)
class Reading:
    """How a file is read as a scan. None leaves a choice to the file or the data."""

    path: FileName
    _: KW_ONLY
    angles: ArrayLike | FileName | None = option(
        None,
        GEOMETRY,
        "Of the views: START:STOP[:STEP] without STOP, FIRST..LAST with both ends, or a file or an "
        "array in the scan. By default the file's, or else a half or full turn, as the data show.",
        "It may also be the values.",
        metavar="START:STOP|FILE",
    )
    center: float | None = option(
        None,
        GEOMETRY,
        "The bin of the rotation axis, from 0. By default it is found.",
        saved="center",
    )
    data: str | None = option(
        None,
        INPUT,
        "What the values are: intensity, absorption (line integrals) or negated. By default the "
        "data tell the first two apart.",
        saved="data",
    )
    slices: slice | int | str | None = option(
        None, INPUT, "The detector rows to use, from 0.", metavar="A:B[:STEP]", saved="slices"
    )
    remove_stripes: bool = option(
        False,
        CORRECTIONS,
        "Also remove faint stripes, not only those that stand out.",
        saved="stripes",
    )
    bin: int = option(1, INPUT, "Average this many rays and slices into one.", saved="binning")
    use_views: slice | int | str | Sequence[int] | None = option(
        None, INPUT, "The views to use, from 0.", metavar="A:B[:STEP],...", saved="views"
    )
    use_rays: slice | int | str | None = option(
        None, INPUT, "The detector columns to use, from 0.", metavar="A:B", saved="rays"
    )
    dataset: str | None = option(
        None, INPUT, "The array to read, if there are several.", metavar="NAME"
    )
    flats: FileName | None = option(
        None,
        INPUT,
        "The flat fields: an array in the scan, a file, or none.",
        metavar=_NAME_OR_FILE,
    )
    darks: FileName | None = option(
        None, INPUT, "The dark fields, in the same forms.", metavar=_NAME_OR_FILE
    )
    axes: str | Sequence[str] | None = option(
        None, INPUT, "The order of the array's axes. By default the file's, or views,slices,rays."
    )
    angle_unit: str | None = option(
        None,
        GEOMETRY,
        "Either degrees or radians. By default the file's, or as the values suggest.",
    )
    angle_entries: slice | int | str | None = option(
        None, GEOMETRY, "The entries of the angles to use, if there are too many.", metavar="A:B"
    )
    size: int | tuple[int, int] | str | None = option(
        None,
        GEOMETRY,
        "Of the image, in pixels. By default it spans the detector.",
        metavar="N|ROWS,COLUMNS",
    )
    thickness: int | None = option(
        None, GEOMETRY, "Read a tilt series of a slab this many pixels thick.", saved="thickness"
    )
    tilt: float | None = option(
        None,
        GEOMETRY,
        "The degrees by which the axis leans; 0 for none. By default it is found.",
        "Each slice then has its own `center`, or a cone's views are resampled.",
        saved="tilt",
    )
    clockwise: bool | None = option(
        None,
        GEOMETRY,
        "The way that the angles turn. By default it is found for a fan or cone.",
        opposite="anticlockwise",
        saved="clockwise",
    )
    fix_outliers: bool | None = option(
        None,
        CORRECTIONS,
        "Leave out stuck pixels, shadows and zingers (bright hits). By default, where found.",
        "False keeps every finite ray, and turns off the robust fit of rrs-tv.",
    )
    fix_beam: bool | None = option(
        None, CORRECTIONS, "Level each view by the air at its ends. By default, if air is not 0."
    )
    align: bool | None = option(
        None, CORRECTIONS, "Shift the views sideways into line. By default, if they jitter."
    )
    keep_stripes: bool = option(False, CORRECTIONS, "Remove no stripes.")
    pixel_size: float | None = option(
        None, GEOMETRY, "The side of a pixel. By default a bin's width at the axis, after binning."
    )
    spacing: float | None = option(
        None, GEOMETRY, "The distance between detector bins. By default the file's, or 1."
    )
    unit: str | None = option(
        None, GEOMETRY, "The unit of length, such as mm; a file's own is converted.", saved="unit"
    )
    source_distance: float | None = option(
        None, GEOMETRY, "Fan or cone: from the source to the axis."
    )
    detector_distance: float | None = option(
        None, GEOMETRY, "Fan or cone: from the source to the detector."
    )
    detector: str | None = option(None, GEOMETRY, "Fan beam: flat, the default, or curved.")
    mirror: bool | None = option(
        None, GEOMETRY, "Fan or cone: the source is on the other side, as in ASTRA.", saved="mirror"
    )
    model: str | None = option(
        None,
        GEOMETRY,
        "The projector: line (exact lengths) or linear (interpolation). By default linear, or that "
        "of simulated data.",
    )
    hardening: bool | str | Sequence[float] | None = option(
        None,
        CORRECTIONS,
        "Undo beam hardening with p + C2 p^2 + C3 p^3 + ...; auto finds the numbers, and none "
        "keeps the data. By default auto, if that explains the data.",
        "True is the same as auto.",
        metavar=AUTO_OR_NUMBERS,
        saved="hardening",
    )
    phase_filter: float | None = option(
        None,
        CORRECTIONS,
        "Undo phase-contrast fringes with Paganin's filter, which divides the views' transmission "
        "by 1 + A k^2, with k in radians per detector pixel.",
        metavar="A",
        saved="phase_filter",
    )
    beam: str | None = option(
        None,
        GEOMETRY,
        "Either parallel, fan or cone. By default the file's, or a fan if there are distances.",
        "A cone needs both distances and `spacing`.",
    )
    vectors: ArrayLike | FileName | None = option(
        None,
        GEOMETRY,
        "A table with ASTRA's 12 numbers for each view, or 6 for one slice. They state the whole "
        "geometry, of a cone unless `beam` is parallel.",
        "It may also be the values.",
        metavar="FILE",
    )
    feed: float | None = option(
        None, GEOMETRY, "Of a helix: how far the source rises in a turn.", saved="feed"
    )
    inclination: float | None = option(
        None,
        GEOMETRY,
        "Of laminography: the degrees by which the rays slant down across the slices.",
        saved="inclination",
    )
    row_center: float | None = option(
        None,
        GEOMETRY,
        "Of a cone: the detector row of the central ray, from 0. By default the file's, or the "
        "middle.",
        saved="row_center",
    )
    use_rows: slice | int | str | None = option(
        None, INPUT, "Of a cone: the detector rows to use, from 0.", metavar="A:B", saved="rows"
    )
    likelihood: str | None = option(
        None,
        METHOD,
        "For rrs-tv: transmission fits photon counts, and gaussian their logarithms. By default "
        "transmission, if the counts are few.",
    )

    def __post_init__(self) -> None:
        choice(self.likelihood or "gaussian", ("gaussian", "transmission"), "likelihood")
        if self.remove_stripes and self.keep_stripes:
            raise ValueError("give `remove_stripes=True` or `keep_stripes=True`, not both")
        if self.phase_filter is not None:
            positive(self.phase_filter, "`phase_filter`")
        _hardening(self.hardening)

    @cached_property
    def names(self) -> Names:
        from recon.io.scans import Names

        angles: Any = self.angles
        if isinstance(angles, str | os.PathLike | int | float):
            angles = str(angles)
        elif angles is not None:
            angles = real_array(angles, "the angles").astype(float).ravel()
        axes, entries = listed(self.axes, str, "axes"), self.angle_entries
        flats, darks = (None if name is None else str(name) for name in (self.flats, self.darks))
        picked = None if entries is None else selection(entries, "angle_entries")
        return Names(self.dataset, flats, darks, angles, picked, axes and tuple(axes))

    @property
    def grid(self) -> Grid:
        from recon.geometry import grid_shape
        from recon.prepare import Grid

        size = None if self.size is None else grid_shape(sides(self.size, "size"))
        return Grid(size, self.pixel_size, self.model, self.thickness)

    @property
    def instrument(self) -> Instrument:
        from recon.io.scans import Instrument

        lengths = self.spacing, self.unit, self.source_distance, self.detector_distance
        return Instrument(
            *lengths,
            self.detector,
            self.mirror,
            self.beam,
            feed=self.feed,
            inclination=self.inclination,
        )

    @property
    def is_stated(self) -> bool:
        """Whether the path is no plain circle."""
        return self.vectors is not None or bool(self.feed or self.inclination)

    @property
    def takes_any_path(self) -> bool:
        """Whether the options mean the same for a helix or a laminography as for a circle."""
        return self.slices is None and not self.align and self.coefficients is not True

    @property
    def lifts_bound(self) -> bool:
        """Whether the solver will allow negative values by itself if the data need them."""
        return True

    @property
    def coefficients(self) -> bool | tuple[float, ...] | None:
        """Of the `hardening`. True finds them."""
        return _hardening(self.hardening)

    def saved(self, found: Mapping[str, object]) -> dict[str, object]:
        """For a result's settings: each option that is saved, as it was `found` or else given."""
        values = {**vars(self), **found}
        keys = {name: about.saved for name, (_, about) in declared(Reading).items() if about.saved}
        return {key: values[name] for name, key in keys.items() if values[name] is not None}


def _hardening(given: Any) -> bool | tuple[float, ...] | None:
    if given is None or isinstance(given, bool):
        return given
    if isinstance(given, str) and given in ("auto", "none"):
        return given == "auto"
    try:
        values = np.ravel(listed(given, float, "hardening")).tolist()
        coefficients = tuple(number(value, "hardening") for value in values)
    except ValueError:
        coefficients = ()
    if not coefficients:
        raise ValueError(
            '`hardening` takes "auto", or the numbers C2,C3,... of p + C2 p^2 + C3 p^3 + ..., '
            f"not {given!r}"
        )
    return coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class Solving:
    """How a system is solved. None leaves a keyword to the method."""

    method: str = option(
        "rrs-tv",
        METHOD,
        "One of rrs-tv, rs, rrs, kaczmarz, symkaczmarz, randkaczmarz, greedykaczmarz, "
        "extendedkaczmarz, blockkaczmarz, blockcimmino, douglasrachford, columnaction, landweber, "
        "cimmino, cav, drop, sart, ossart, cgls, fista and fbp.",
        "The first is `recon.reconstruct`, and the others are those of `recon.solve`.",
    )
    strength: float | str | None = option(
        None,
        METHOD,
        "Of the prior: auto, smoother, sharper or a number.",
        "One serves a whole volume.",
    )
    prior: str | Any = option(
        None,
        METHOD,
        "Of rrs-tv: auto, none, a name such as tv, huber, structure or quadratic, or your own "
        "denoise(image, sigma) or Prior.",
        "It may also be that function or object.",
        metavar="NAME|FILE.py:NAME",
    )
    refine: bool = option(False, METHOD, "End rrs-tv with a small learned step.")
    bounds: Bounds | str | None = option(
        None,
        METHOD,
        "On the values; ':' for none. By default rrs-tv keeps them from being negative, unless "
        "only negative values explain the data.",
        "None or a blank leaves a side open.",
        metavar="LOW:HIGH",
    )
    q: int | RestartLength | None = option(
        None, METHOD, "The points in a restart of rrs; by default 10."
    )
    sweeps: float | None = option(
        None, METHOD, "The budget, in passes over the rows. By default the method's."
    )
    steps: int | None = option(None, METHOD, "The budget, in single rows.")
    order: str | ArrayLike | None = option(
        None,
        METHOD,
        "Of the rows: weighted, uniform, shuffle, cyclic or greedy.",
        "Or their indices.",
    )
    relaxation: Relaxation | None = option(
        None, METHOD, "The factor on each update; or line, psi1, psi2, psi1mod or psi2mod."
    )
    damping: float | None = option(
        None,
        METHOD,
        "For Kaczmarz and columnaction: this times the largest squared norm is added to each.",
    )
    tail: float | None = option(None, METHOD, "Average rrs over this last fraction of the budget.")
    filter: str | None = option(
        None, METHOD, "For fbp: ramp, shepp-logan, cosine, hamming or hann."
    )
    block: int | None = option(
        None, METHOD, "The rows in a block of the block methods; by default 10, or ossart's view."
    )
    momentum: float | str | None = option(
        None,
        METHOD,
        "For rrs and douglasrachford: the share of the last move to repeat, or adaptive.",
    )
    point_weights: ArrayLike | str | None = option(
        None, METHOD, "For rrs: circumcenter, or q weights parted by commas. By default all equal."
    )
    stop: StoppingRule | str | None = option(
        None,
        METHOD,
        "The stopping rule: residual, discrepancy, monotone or ncp.",
        "Or a rule of `recon.stopping`.",
    )
    tol: float | None = option(
        None,
        METHOD,
        "The limit on the relative residual, which implies that rule; by default 1e-6.",
    )
    noise_norm: float | None = option(
        None,
        METHOD,
        "For the rules discrepancy and monotone: the 2-norm of the noise in the data.",
        "Simulated data bring their own.",
    )
    seed: int | Seed = option(
        0, RUNNING, "The seed of all random numbers.", "None draws a new one."
    )
    progress: Progress | None = option(
        None,
        "",
        "Called as ``progress(done, total)``: in slices, or in sweeps if all are solved at once. "
        "The total is None if it is not known.",
    )
    notify: Notify | None = option(None, "", "Called with each note as soon as it is made.")
    oversample: int | str = option(
        "auto", METHOD, "For rrs-tv: 2 solves on a grid twice as fine, 1 is quicker, auto chooses."
    )
    footprint: str | None = option(
        None,
        METHOD,
        "What a datum is: the mean over its bin, one ray on the finer grid, or line (one ray with "
        "exact lengths on the plain grid). By default held-out data choose.",
    )

    corner: float | None = option(None, METHOD, "The prior's threshold, in the unit of the image.")
    blur: float | None = option(
        None, METHOD, "For rrs-tv: the share of its Laplacian that is added, from 0 to 0.125."
    )

    @cached_property
    def _own_prior(self) -> Any:
        from recon.usercode import loaded

        return loaded(self.prior) if isinstance(self.prior, str) else self.prior

    def keywords(self) -> Mapping[str, object]:
        """Those given for the solver, but for the stopping rule, which may need the noise."""
        from recon.solvers import KEYWORDS

        given = {name: value for name, value in vars(self).items() if name in KEYWORDS}
        given |= {k: number_or_word(given[k]) for k in ("strength", "relaxation", "momentum")}
        given["prior"] = self._own_prior
        is_auto = isinstance(self.bounds, str) and self.bounds == "auto"
        given["bounds"] = None if is_auto else low_and_high(self.bounds, "bounds")
        given["seed"] = fixed_seed(self.seed)
        given["oversample"] = None if self.oversample == "auto" else number_or_word(self.oversample)
        if isinstance(self.point_weights, str) and "," in self.point_weights:
            given["point_weights"] = listed(self.point_weights, float, "point_weights")
        del given["stop"], given["tol"]
        return {k: v for k, v in given.items() if v is not None and v is not False}

    def rule(self, known_noise: float | None = None) -> StoppingRule | None:
        from recon.solvers import named_rule, uses

        if self.tol is not None and self.stop is None and not uses(self.method, "stop"):
            raise ValueError(
                f"`tol` is the limit of a stopping rule, which {self.method} does not use; leave "
                "it out, or choose another `method`"
            )
        needed = self.noise_norm is None and self.stop in ("discrepancy", "monotone")
        return named_rule(self.stop, self.tol, known_noise if needed else self.noise_norm)

    def observers(self, solver: Settings) -> Observers:
        """With a callback that reports the progress."""
        from recon.solvers import DEFAULT_METHOD, Observers

        if (progress := self.progress) is None or not solver.uses("callback"):
            return Observers()
        total = None if solver.name == DEFAULT_METHOD else solver.get("sweeps")

        def report(state: Any) -> None:
            progress(state.sweeps, total)

        return Observers(callback=report)


@dataclass(frozen=True, eq=False)
class ScanRequest(Solving, Reading):
    output: FileName | None = option(
        None,
        OUTPUT,
        "Where to write; the extension picks the format.",
        "It is .tif, .npy, .npz, .h5, .mat, .mrc or .png. A volume is then streamed a few slices "
        "at a time, and the same call resumes it. A second run on it is refused while the first "
        "lasts. Without one, nothing is written.",
        short="o",
    )
    _: KW_ONLY
    preview: bool = option(
        False,
        OUTPUT,
        "Write only the page, from binned data, and say what the full run would cost.",
    )
    page: bool = option(True, OUTPUT, "Write a page with the sinogram, axis, image and residual.")
    coupled: bool = option(
        False, METHOD, "For rrs-tv: solve a stack at once, in memory, with a prior across slices."
    )
    support: FileName | ArrayLike | None = option(
        None,
        METHOD,
        "For rrs-tv: an image of a slice's shape that is 0 where the sample cannot be, or disc for "
        "the circle that the sample's shadow outlines.",
        "The image is a file or an array, and serves every slice. It is not for a cone.",
    )
    threads: int | None = option(None, RUNNING, "The most threads to use. By default all cores.")
    scheduler: str | None = option(None, RUNNING, "Run on this Dask scheduler.", metavar="ADDRESS")
    client: Any = option(None, "", "A Dask client, in place of `scheduler`.")
    memory: int | str | None = option(
        None,
        RUNNING,
        "The bytes for the arrays of a solve, such as 500M or 4G. A cone that needs more is solved "
        "in slabs. By default half of the machine's.",
    )

    @property
    def budget(self) -> int | None:
        """`memory`, in bytes."""
        if self.memory is None:
            return None
        found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d\d?)?) ?([kmgt]?)b?", str(self.memory).lower())
        if not found or not (size := int(float(found[1]) * 1000 ** " kmgt".index(found[2] or " "))):
            raise ValueError(f"`memory` must be bytes, or such as 500M or 4G, not {self.memory!r}")
        return size

    @property
    def takes_any_path(self) -> bool:
        return self.method != "fbp" and super().takes_any_path

    @property
    def lifts_bound(self) -> bool:
        return self.method == "rrs-tv" and self.keywords().get("bounds") is None

    def keywords(self) -> Mapping[str, object]:
        from recon.solvers import uses

        is_given = self.fix_outliers is not None and uses(self.method, "robust")
        given = {name: value for name, value in super().keywords().items() if name != "support"}
        return given | ({"robust": self.fix_outliers} if is_given else {})


@dataclass(frozen=True, eq=False)
class SystemRequest(Solving):
    matrix: Path
    rhs: Path | None
    output: Path
    dataset: str | None = None
    right_side: str | None = option(
        None, INPUT, "The array that is b, if several fit.", metavar="NAME"
    )
    shape: str | None = option(None, GEOMETRY, "The size of x as an image.", metavar="ROWS,COLUMNS")
    pixel_order: str | None = option(
        None, GEOMETRY, "How x is flattened: by rows, or as in a .mat by columns."
    )
