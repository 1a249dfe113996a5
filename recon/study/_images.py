"""A case's images as a panel, and all cases as a grid. It loads Matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array, choice, figure_inches
from recon._core.drawing import colour_map
from recon.metrics import captions, compare_images, snr
from recon.metrics.figures import GridRow, draw_grid
from recon.study._pictures import Shown
from recon.study.methods import shown_value
from recon.study.outcome import significant_digits


def panel_figure(shown: Shown, sinogram: bool, options: Mapping[str, Any], best: bool) -> Figure:
    """`options` are those of `compare_images`, but a caption may name any score of the study."""
    images, truth = shown.images(best), shown.pictures.truth
    names = {at: shown.name(at) for at in images}
    options = {"truth": None if truth is None else {shown.case.target: truth}, **options}
    if truth is None and options.get("errors"):
        raise ValueError(f"{shown.case.name} has no truth, so no error maps; leave out `errors`")
    if best:
        options["caption"] = _of_best_iterates(shown, images, options.get("caption"))
    elif not isinstance(wanted := options.get("caption"), Mapping):
        if shown.scores:
            texts = [captioned(shown, at, wanted) for at in images]
        else:
            texts = captions(wanted, [(names[at], x) for at, x in images.items()], truth)
        options["caption"] = dict(zip(names.values(), texts, strict=True))
        if shown.is_tuned_with_truth:
            options["caption"][shown.case.target] = "(the options are tuned with it)"
    data = shown.sinogram() if sinogram else None
    return compare_images({names[at]: x for at, x in images.items()}, sinogram=data, **options)


def _of_best_iterates(shown: Shown, images: Mapping[int, Array], wanted: Any) -> dict[str, str]:
    """The study's own scores are those of the last iterates, so these are taken anew."""
    names = [shown.name(at) for at in images]
    found = captions(wanted, list(zip(names, images.values(), strict=True)), shown.pictures.truth)
    texts = {shown.case.target: "(the best iterates are picked with the truth)"}
    for at, name, text in zip(images, names, found, strict=True):
        sweep = shown.scores["best_sweep"].values[at] if shown.scores else np.nan
        is_known = np.isfinite(sweep) and not shown.variants[at].direct
        texts[name] = f"{text}\nat sweep {sweep:.3g}" if is_known else text
    return texts


def captioned(shown: Shown, method: int, wanted: Sequence[str] | str | None) -> str:
    """A line for each score, such as SNR 25.3 dB."""
    if wanted is None:
        wanted = ["held_out" if shown.pictures.truth is None else "snr"]
    lines = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        score = shown.scores[choice(name, shown.scores, "score")]
        title, _, unit = score.title.removesuffix(")").partition(" (")
        if not np.isnan(value := score.values[method]):
            digits = ".1f" if unit == "dB" else score.digits or significant_digits(value)
            lines.append(f"{title} {value:{digits}} {unit}".strip())
    return "\n".join(lines)


def grid_figure(cases: Sequence[Shown], width: str | float, cmap: str, **options: Any) -> Figure:
    """A column for each label. A method that lacks a varied option stands in one row only."""
    methods = cases[0].methods
    labels = list(dict.fromkeys(method.label for method in methods))
    points = [tuple(f"{k}={shown_value(v)}" for k, v in m.varied.items()) for m in methods]
    # A method with fewer varied options joins a row that agrees with it on those that it has.
    full = [p for p in dict.fromkeys(points) if not any({*p} < {*other} for other in {*points})]
    varied = dict.fromkeys(name for method in methods for name in method.varied)
    headings = {
        method.label: f"{method.label} ({', '.join(lacking)} not varied)"
        for method in methods
        if (lacking := [name for name in varied if name not in method.varied]) and not method.direct
    }
    parts = [shown.case.parts() for shown in cases]
    shared = {k: text for k, text in parts[0].items() if all(p.get(k) == text for p in parts)}
    has_truth, rows = any(shown.pictures.truth is not None for shown in cases), []
    for shown, own in zip(cases, parts, strict=True):
        images, truth = shown.images(), shown.pictures.truth
        cells: list[dict[str, int]] = [{} for _ in full]
        for at, (method, point) in enumerate(zip(methods, points, strict=True)):
            next(c for c, p in zip(cells, full, strict=True) if {*point} <= {*p})[method.label] = at
        for point, cell in zip(full, cells, strict=True):
            places = [cell.get(label) for label in labels]
            notes = ["" if at is None else _note(shown, at, at in images) for at in places]
            title = ", ".join([*(text for key, text in own.items() if key not in shared), *point])
            found = [None if at is None else images.get(at) for at in places]
            if truth is not None or any(image is not None for image in found):
                rows.append(GridRow(title, truth, point == full[0], found, notes))
    if options.get("errors") and not has_truth:
        raise ValueError("a scan has no truth, so no error maps; leave out `errors`")
    targets = {shown.case.target for shown in cases if shown.pictures.truth is not None}
    first = [targets.pop() if len(targets) == 1 else "Target"] if has_truth else []
    score = "SNR" if has_truth else "held-out SNR"
    said = [", ".join(shared.values()), "" if cases[0].scores else "the first is shown"]
    said.append(f"below each image, its {score}")
    if cases[0].variants != methods:
        said[-1] += f" and the values that the {'truth' if has_truth else 'held-out data'} picked"
    title = "; ".join(filter(None, said))
    columns = [*first, *(headings.get(label, label) for label in labels)]
    return draw_grid(title, columns, rows, figure_inches(width), colour_map(cmap), **options)


def _note(shown: Shown, method: int, has_image: bool) -> str:
    if not has_image:
        return "failed"
    truth, fixed = shown.pictures.truth, shown.methods[method].factors()
    picked = shown.variants[method].factors().items()
    if truth is not None:
        score = f"{snr(truth, shown.pictures.images[method]):.1f} dB"
    else:
        score = captioned(shown, method, None).partition(" ")[2] if shown.scores else ""
    return ", ".join([score, *(f"{k}={shown_value(v)}" for k, v in picked if k not in fixed)])
