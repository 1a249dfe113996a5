"""What `compare` writes into its folder."""

from collections.abc import Iterator
from functools import partial

from recon.study._study import Study, shown_case, varied_factors
from recon.study.cases import cases_of
from recon.study.outcome import curves_table, has_curves
from recon.study.report import Drawing, FigureOptions, ReportContents


def findings_of(study: Study, condensed: Study, look: FigureOptions) -> ReportContents:
    """The tables of means are those of `condensed`, which may be pooled or tuned."""
    texts = {
        "snr.csv": condensed.table("csv"),
        "trials.csv": study.table("csv", per_trial=True),
        "curves.csv": curves_table(study),
        "table.md": condensed.table("markdown"),
        "table.tex": condensed.table("latex", math=look.math),
    }
    drawings = [
        *_panels(study, look),
        *_curves(study.pooled() if "pooled" in condensed.settings else study, look),
    ]
    if geometry := cases_of(study.settings)[0].rays():
        drawings.append(Drawing("geometry", "The rays", partial(look.draw_geometry, geometry)))
    title, tables = "Methods compared", [condensed.table("html")]
    return ReportContents(
        title, study.save, texts, tables, condensed.summary(), drawings, study.settings
    )


def _panels(study: Study, look: FigureOptions) -> Iterator[Drawing]:
    shown = [shown_case(study, at) for at in range(len(study.cases))]
    pictured = [at for at, each in enumerate(shown) if each.pictures.images.ndim > 2]
    if len(pictured) > 1 or (pictured and any(method.varied for method in shown[0].methods)):
        grid = partial(study.select(cases=pictured).plot_grid, **look.for_grid())
        yield Drawing("grid", "The first trial's images", grid)
    for at in pictured:
        panel = partial(study.panel, at, sinogram=look.sinogram, **look.for_panel())
        stem = f"panel-{at + 1}" if at else "panel"
        yield Drawing(stem, f"The first trial: {study.cases[at]}", panel, also_png=True)


def _curves(study: Study, look: FigureOptions) -> Iterator[Drawing]:
    """A figure that would show a single point is not drawn."""
    width = look.width_or("double" if len(study.cases) > 1 else "single")
    options = {"width": width, **look.for_type()}
    for name in varied_factors(study):
        plot = partial(study.plot_snr, name, **options)
        yield Drawing("snr" if name == "q" else f"snr-{name}", f"SNR against {name}", plot)
    if has_curves(study):
        yield Drawing("error", "Error against steps", partial(study.plot_error, **options))
    if has_curves(study) and study.settings["seconds"] is not None:
        plot = partial(study.plot_error, "seconds", **options)
        yield Drawing("error-time", "Error against time", plot)
