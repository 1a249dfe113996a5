"""A study again, from its study.toml."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from recon._core import require_known, thread_limit
from recon.study._compare import Design, run_study
from recon.study._study import Study
from recon.study.convergence import Convergence, ConvergenceDesign, run_convergence
from recon.study.report import Folder, Recipe


def rerun(
    path: Path,
    output: Path | None,
    threads: int | None,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> tuple[Study | Convergence, list[Path]]:
    """What `recon run` does. Returns the outcome and the files that were written."""
    path = path / "study.toml" if path.is_dir() else path
    recipe, place = Recipe.read(path), output or path.parent
    is_compare = recipe.command == "compare"
    design = Design if is_compare else ConvergenceDesign
    require_known(recipe.keywords, [field.name for field in fields(design)], "key of study")
    for name in {fields(design)[0].name, "methods"} - recipe.keywords.keys():
        raise ValueError(f"{path} lacks the key {name} in its table study; mend it")
    record = "study.npz" if is_compare else "converge.npz"
    folder = Folder(place, record, [path], keeps_recipe=place.resolve() == path.parent.resolve())
    if is_compare:
        with thread_limit(threads):
            return run_study(Design(**recipe.keywords), folder, recipe.look, client, progress)
    with thread_limit(threads or 1):
        chosen = ConvergenceDesign(**recipe.keywords)
        return run_convergence(chosen, folder, recipe.look, client, progress)
