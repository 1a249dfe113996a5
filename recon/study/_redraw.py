"""A figure from saved results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from recon._core import Array, choice, listed, low_and_high, number_or_word
from recon.geometry import from_description
from recon.io import (
    FIGURE_SUFFIXES,
    as_saved,
    check_output,
    checked_suffix,
    find_image,
    load_saved,
    read_image,
    unused,
    write_figure,
)
from recon.io.formats import Lazy, open_file
from recon.metrics import compare_images
from recon.solvers import method_label
from recon.study._saved import Subset, kind_of_file, load_outcome, record_in
from recon.study._study import Study, shown_case
from recon.study.methods import Variant, chosen_methods, variants_of, written_options
from recon.study.report import TYPE_OPTIONS, FigureOptions, warn_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_VOXELS = 512**3  # of a larger volume with no truth, only the middle slice is read
_OF_METHODS = (*TYPE_OPTIONS, "case", "label", "methods", "rename", "pool", "tuned")
_OF_IMAGES = (*_OF_METHODS, "cmap", "limits", "errors", "zoom")
_OF_PANELS = (*_OF_IMAGES, "inset", "caption", "profile", "sinogram", "columns", "style")
_OF_CURVES = (*_OF_METHODS, "cases", "style", "error_bars", "xlim", "ylim")
_OF_RAYS = ("geometry", "coverage", "sinogram")
_AXES = {"error": "steps", "error-sweeps": "sweeps", "error-time": "seconds"}
_OPTIONS = {
    "images": (*_OF_PANELS, "truth"),
    "best": _OF_PANELS,
    "grid": (*_OF_IMAGES, "cases"),
    "snr": _OF_CURVES,
    **dict.fromkeys(_AXES, (*_OF_CURVES, "quantity", "loglog", "bound")),
    **dict.fromkeys(_OF_RAYS, ("width", "serif", "font_size", "case")),
}


@dataclass(frozen=True, kw_only=True)
class Plot:
    """What `recon panel` is asked to show. `case` counts from 1."""

    plot: str = "images"
    case: int | None = None
    cases: str | None = None
    label: list[str] | None = None
    truth: Path | None = None
    methods: str | None = None
    rename: list[str] | None = None
    style: list[str] | None = None
    quantity: str = "error"
    loglog: bool = False
    bound: bool = False
    error_bars: bool = False
    xlim: str | None = None
    ylim: str | None = None
    pool: bool = False
    tuned: bool = False

    @property
    def index(self) -> int | None:
        return None if self.case is None else self.case - 1


def redraw(
    files: list[Path], output: Path | None, plot: Plot, look: FigureOptions
) -> tuple["Figure", Path]:
    """What `recon panel` does."""
    path, files = output or unused(Path("panel.pdf")), list(map(record_in, files))
    checked_suffix(path, FIGURE_SUFFIXES)
    check_output(path, [*files, *filter(None, [plot.truth])])
    kind = choice("snr" if plot.plot.startswith("snr-") else plot.plot, _OPTIONS, "plot")
    if kind == "images" and kind_of_file(files[0]) == "convergence":
        kind = "error"
    given = [f.name for f in fields(plot)[1:] if getattr(plot, f.name) != f.default]
    warn_unused([*given, *look.given()], _OPTIONS[kind], f'`plot="{kind}"`')
    if kind == "images" and (len(files) > 1 or plot.truth or kind_of_file(files[0]) != "study"):
        figure = _panel(files, plot, look)
    elif len(files) > 1:
        raise ValueError(f'`plot="{kind}"` draws one study; give one file')
    elif kind in _OF_RAYS:
        figure = _of_rays(files[0], kind, plot.index or 0, look)
    else:
        figure = _of_study(files[0], kind, plot, look)
    write_figure(path, figure)
    return figure, path


def _panel(files: list[Path], plot: Plot, look: FigureOptions) -> "Figure":
    """Images are labelled by their method, and by their file where that is not enough."""
    variants: list[tuple[str, Path, Array | Lazy]] = []
    described: list[Variant] = []
    truths: list[Array] = []
    data, are_cones, target = None, True, "Truth"
    for file in files:
        contents = open_file(file)
        saved = as_saved(contents)
        if saved and saved.kind == "study":
            shown = shown_case(Study.load(file), plot.index or 0)
            for at, image in shown.images().items():
                variants.append((shown.variants[at].name(), file, image))
                described.append(shown.variants[at])
            if shown.pictures.truth is not None:
                truths.append(shown.pictures.truth)
                target = shown.case.target
            data = shown.sinogram()
            continue
        if saved and "truth" in saved:
            truths.append(saved["truth"])
        if saved and saved.kind == "simulation":
            data = np.atleast_2d(saved["data"])
            continue
        name, stored = file.stem, contents.arrays.get("velocity") or find_image(contents)
        if saved and saved.kind == "reconstruction":
            name = method_label(saved.settings["method"], saved.settings.get("q"))
        is_cone = saved is not None and _is_of_a_cone(saved.settings) and len(stored.shape) == 3
        are_cones = are_cones and is_cone and math.prod(stored.shape) <= _MOST_VOXELS
        variants.append((name, file, stored))
        described.append(Variant(name, None, name, name))
    if plot.truth is not None:
        truths, target = [_truth_in(plot.truth)], "Truth"
    if any(other.shape != truths[0].shape or (other != truths[0]).any() for other in truths):
        raise ValueError("the files have different truths; draw them apart, or give `truth`")
    if look.sinogram and data is None:
        raise ValueError("`sinogram` needs a study or a simulated file among the files")
    options = {**look.for_panel(), "sinogram": data if look.sinogram else None}
    options["styles"] = _line_styles(plot.style)
    if not variants and truths:
        return compare_images({"Truth": truths[0]}, **options)
    names = [name for name, _, _ in variants]
    described = [
        known if names.count(name) == 1 else replace(known, label=f"{name}, {file}", varied={})
        for (name, file, _), known in zip(variants, described, strict=True)
    ]
    subset, labels = Subset(plot.methods, plot.rename), plot.label
    kept, described = chosen_methods(described, *subset.resolved(described))
    if labels and len(labels) != len(kept):
        raise ValueError(f"there are {len(kept)} images but {len(labels)} labels; give one each")
    images, whole = {}, truths[0].ndim == 3 if truths else are_cones
    for text, index in zip(labels or [each.name() for each in described], kept, strict=True):
        while text in images:
            text += " "
        images[text] = _shown(variants[index][2], whole)
    return compare_images(images, truth={target: truths[0]} if truths else None, **options)


def _is_of_a_cone(settings: Mapping[str, object]) -> bool:
    geometry = settings.get("geometry")
    return isinstance(geometry, Mapping) and len(geometry.get("shape", ())) == 3


def _truth_in(path: Path) -> Array:
    contents = open_file(path)
    if (saved := as_saved(contents)) and "truth" in saved:
        return saved["truth"]
    return read_image(path, len(find_image(contents).shape) == 3)


def _shown(stored: Array | Lazy, whole: bool) -> Array:
    """Of a volume in a file, all or the middle slice."""
    if isinstance(stored, np.ndarray):
        return stored
    if whole:
        return stored.read()
    middle = [slice(side // 2, side // 2 + 1) for side in stored.shape[:-2]]
    return stored.read(*middle).reshape(stored.shape[-2:])


def _of_study(file: Path, kind: str, plot: Plot, look: FigureOptions) -> "Figure":
    cases = [number - 1 for number in listed(plot.cases, int, "cases") or ()]
    outcome = Subset(plot.methods, plot.rename, plot.pool, plot.tuned).applied(
        load_outcome(file), cases or None
    )
    if plot.label:
        names = [variant.name() for variant in variants_of(outcome.settings)]
        if len(plot.label) != len(names):
            raise ValueError(
                f"there are {len(names)} methods but {len(plot.label)} labels; give one each"
            )
        outcome = outcome.select(rename=dict(zip(names, plot.label, strict=True)))
    lines = {"width": look.width_or("double"), "case": plot.index, **look.for_type()}
    lines["styles"] = _line_styles(plot.style)
    lines |= {name: low_and_high(getattr(plot, name), name) for name in ("xlim", "ylim")}
    lines["error_bars"] = plot.error_bars
    if kind in _AXES:
        return outcome.plot_error(
            _AXES[kind], quantity=plot.quantity, loglog=plot.loglog, bound=plot.bound, **lines
        )
    if not isinstance(outcome, Study):
        raise ValueError(f"{file} has only the plots error, error-sweeps and error-time")
    if kind in ("images", "best"):
        options = {"best": kind == "best", "styles": lines["styles"], **look.for_panel()}
        return outcome.panel(plot.index or 0, sinogram=look.sinogram, **options)
    if kind == "snr":
        option = plot.plot.partition("-")[2]
        rename = dict(text.split("=", 1) for text in plot.rename or ())
        return outcome.plot_snr(rename.get(option, option) or None, **lines)
    return outcome.select(cases=plot.index).plot_grid(**look.for_grid())


def _of_rays(file: Path, kind: str, case: int, look: FigureOptions) -> "Figure":
    """From a study or a simulation."""
    if kind_of_file(file) == "study":
        shown = shown_case(Study.load(file), case)
        geometry, data = shown.geometry(), shown.pictures.data
    else:
        saved = load_saved(file, "simulation", f'`plot="{kind}"` draws one, or a study of compare')
        geometry, data = from_description(saved.settings["geometry"]), saved["data"]
    if geometry is None:
        raise ValueError(f"{file} is a study of a matrix, so it has no rays to draw")
    return look.draw_geometry(
        geometry, coverage=kind == "coverage", data=data if kind == "sinogram" else None
    )


def _line_styles(texts: Sequence[str] | None) -> dict[str, dict[str, object]] | None:
    """From texts such as "RS:color=red:linestyle=--"."""
    styles: dict[str, dict[str, object]] = {}
    for text in texts or ():
        label, written = written_options(text)
        if not written:
            raise ValueError(f"`style` needs the form LABEL:NAME=VALUE:NAME=VALUE, not {text!r}")
        for name, value in written.items():
            is_text = name in ("c", "marker", "mec", "mfc") or name.endswith("color")
            parsed = value if is_text else number_or_word(value)
            whole = name == "markevery" and value.isdecimal()
            styles.setdefault(label, {})[name] = int(value) if whole else parsed
    return styles or None
