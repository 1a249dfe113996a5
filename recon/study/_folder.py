"""A study with its tables and figures, in a folder."""

from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Notes, Notify
from recon.io import check_output, unused, write_figure, write_text
from recon.metrics import compare_images
from recon.study._look import Look
from recon.study._scene import Scene
from recon.study._study import Study
from recon.study._trials import compare

_TABLES = {"snr.csv": "csv", "trials.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


def compare_into(
    output: Path | None, scene: Scene, look: Look, notify: Notify, **options: Any
) -> tuple[Study, tuple[int, int], list[Path]]:
    """What `recon compare` does. Returns the study, the matrix's shape and the files."""
    folder, (geometry, objects) = output or unused(Path("results")), scene.build(Notes(notify))
    blank = np.ones(geometry.image_shape)
    compare_images({"": blank}, truth=blank, **look.for_panel())  # bad options fail before the work
    for name in ("study.npz", "panel.png", "panel.pdf", *_TABLES):
        check_output(folder / name, scene.images)
    study = compare(geometry, objects or None, **options)
    study.save(folder / "study.npz")
    for name, style in _TABLES.items():
        write_text(folder / name, study.table(style, per_trial=name == "trials.csv"))
    figures, cases = dict[str, Any](), len(study.cases)
    for case in range(cases):
        figure = study.panel(case, sinogram=look.sinogram, **look.for_panel())
        figures |= {f"panel{f'-{case + 1}' * bool(case)}.{kind}": figure for kind in ("png", "pdf")}
    width = look.inches if cases > 1 else "single"
    if any(entry["q"] for entry in study.settings["methods"]):
        figures["snr.pdf"] = study.plot_snr(width=width)
    figures |= {"error.pdf": study.plot_error(width=width), "geometry.pdf": geometry.plot()}
    for name, figure in figures.items():
        check_output(folder / name, scene.images)
        write_figure(folder / name, figure)
    shape = len(geometry.to_engine().nonempty), blank.size
    return study, shape, [folder / name for name in (*figures, *_TABLES, "study.npz")]
