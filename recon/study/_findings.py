"""What `compare` writes into its folder."""

from collections.abc import Iterator, Sequence
from functools import partial

from recon.geometry import Geometry, from_description
from recon.study._cases import LEVEL_OPTIONS, cases_of
from recon.study._study import Study
from recon.study.report import Drawing, Findings, Look


def findings_of(study: Study, look: Look, pictured: Sequence[int]) -> Findings:
    """`pictured` are the cases whose solutions are images."""
    texts = {
        "snr.csv": study.table("csv"),
        "trials.csv": study.table("csv", per_trial=True),
        "table.md": study.table("markdown"),
        "table.tex": study.table("latex", math=look.math),
    }
    drawings = [*_panels(study, look, pictured), *_curves(study, look)]
    if described := cases_of(study.settings)[0].geometry:
        geometry: Geometry = from_description(described)
        drawings.append(Drawing("geometry", "The rays", partial(look.draw_geometry, geometry)))
    title, tables = "Methods compared on noisy data", [study.table("html")]
    return Findings(title, study.save, texts, tables, study.summary(), drawings, study.settings)


def _panels(study: Study, look: Look, pictured: Sequence[int]) -> Iterator[Drawing]:
    if len(pictured) > 1:
        grid = partial(study.select(cases=pictured).plot_grid, **look.for_grid())
        yield Drawing("grid", "Cases by methods, with the first trial's SNR", grid)
    for at in pictured:
        panel = partial(study.panel, at, sinogram=look.sinogram, **look.for_panel())
        stem = f"panel-{at + 1}" if at else "panel"
        yield Drawing(stem, f"The first trial: {study.cases[at]}", panel, also_png=True)


def _curves(study: Study, look: Look) -> Iterator[Drawing]:
    settings = study.settings
    width = look.width_or("double" if len(study.cases) > 1 else "single")
    options = {"width": width, **look.for_type()}
    varied = ["q"] if any(variant["q"] for variant in settings["methods"]) else []
    varied += [n for n in LEVEL_OPTIONS if len({level.get(n) for level in settings["levels"]}) > 1]
    for name in dict.fromkeys([*varied, *settings["vary"]]):
        plot = partial(study.plot_snr, name, **options)
        yield Drawing("snr" if name == "q" else f"snr-{name}", f"SNR against {name}", plot)
    yield Drawing("error", "Error against steps", partial(study.plot_error, **options))
    if settings["seconds"] is not None:
        plot = partial(study.plot_error, "seconds", **options)
        yield Drawing("error-time", "Error against time", plot)
