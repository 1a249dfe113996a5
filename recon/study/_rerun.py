"""A study again, from its study.toml."""

from dataclasses import MISSING, fields
from pathlib import Path

from recon._core import require_known, thread_limit
from recon._options import ConvergenceDesign, Design
from recon.study._compare import run_study
from recon.study._study import Study
from recon.study.convergence import Convergence, run_convergence
from recon.study.report import Folder, Recipe
from recon.study.runs import Running


def rerun(
    path: Path, output: Path | None, threads: int | None, running: Running
) -> tuple[Study | Convergence, list[Path]]:
    """What `recon run` does. Returns the outcome and the files that were written."""
    path = path / "study.toml" if path.is_dir() else path
    recipe, place = Recipe.read(path), output or path.parent
    is_compare = recipe.command == "compare"
    design = Design if is_compare else ConvergenceDesign
    require_known(recipe.keywords, [field.name for field in fields(design)], "key of study")
    needed = {"methods", *(field.name for field in fields(design) if field.default is MISSING)}
    for name in needed - recipe.keywords.keys():
        raise ValueError(f"{path} lacks the key {name} in its table study; mend it")
    record = "study.npz" if is_compare else "converge.npz"
    with (
        Folder.claimed(place, record, [path], place.resolve() == path.parent.resolve()) as folder,
        thread_limit(threads or (None if is_compare else 1)),
    ):
        if is_compare:
            return run_study(Design(**recipe.keywords), folder, recipe.look, running)
        return run_convergence(ConvergenceDesign(**recipe.keywords), folder, recipe.look, running)
