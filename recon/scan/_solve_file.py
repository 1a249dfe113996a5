"""A linear system in a file to its solution."""

from dataclasses import dataclass, replace

import numpy as np

from recon._core import Notes, called_as, norm, sides
from recon._options import SystemRequest
from recon.geometry import grid_shape
from recon.io import (
    ARRAY_WRITERS,
    VECTOR_SUFFIXES,
    Pieces,
    check_output,
    checked_suffix,
    write_image,
    write_vector,
)
from recon.io.systems import SystemNames, read_system
from recon.scan._run import choice_notes
from recon.solvers import (
    DEFAULT_METHOD,
    Result,
    StopReason,
    method_label,
    named_rule,
    run_named,
    settings_for,
    uses,
)
from recon.verdict import LIMIT, Verdict

_FEWEST_SWEEPS, _FEWEST_STEPS = 1000, 200_000  # the default budget is the larger of the two


@dataclass(frozen=True)
class Solved:
    result: Result
    shape: tuple[int, int]
    residual: float  # |b - Ax| / |b|

    def __str__(self) -> str:
        result, (rows, columns) = self.result, self.shape
        name = method_label(result.settings.get("method", DEFAULT_METHOD), result.settings.get("q"))
        return (
            f"{name} on {rows:,} x {columns:,}: "
            f"{result.steps:,} steps ({result.sweeps:.4g} sweeps) in {result.seconds:.3g} s; "
            f"|b - Ax| / |b| = {self.residual:.3g}; stopped by: {result.stop_reason}."
        )


@called_as(SystemRequest)
def solve_file(request: SystemRequest) -> Solved:
    """What `recon solve` does."""
    path, rhs, notes = request.matrix, request.rhs, Notes(request.notify)
    shape = request.shape and grid_shape(sides(request.shape, "shape"))
    as_image = bool(shape) and request.output.suffix.lower() in ARRAY_WRITERS
    if request.method == DEFAULT_METHOD and not shape:
        raise ValueError(f'{DEFAULT_METHOD} needs the image\'s size; give `shape="ROWS,COLUMNS"`')
    checked_suffix(request.output, ARRAY_WRITERS if as_image else VECTOR_SUFFIXES)
    check_output(request.output, [path, rhs or path])
    given = {name: getattr(request, name) for name in ("dataset", "right_side", "pixel_order")}
    system = read_system(path, SystemNames(**given, shape=shape or None), rhs, notes)
    a, data, (rows, columns) = system.matrix, system.b, system.matrix.shape
    all_ones = data is None and system.x is None
    if data is None and system.x is not None:
        data = a @ system.vector(system.x)
        notes.add("No right-hand side is given, so it is A times the file's x.")
    elif data is None:
        data = a @ np.ones(columns)
        caveat = " Expect the solution of least norm, not the ones." if rows < columns else ""
        notes.add(
            "No right-hand side is given, so it is A times the all-ones vector, "
            f"as in the paper.{caveat}"
        )
    keywords = {**replace(request, shape=None).keywords(), "stop": request.rule()}
    if shape and request.method == DEFAULT_METHOD:
        keywords["shape"] = shape
    elif uses(request.method, "sweeps") and not {"sweeps", "steps", "tail"} & keywords.keys():
        keywords["sweeps"] = max(_FEWEST_SWEEPS, _FEWEST_STEPS // rows)
        keywords["stop"] = keywords["stop"] or named_rule("residual", None, None)
    solver = settings_for(request.method, keywords)
    is_on_image = "shape" in keywords
    verdicts: list[Verdict] = []
    matrix = system.by_rows() if is_on_image else a
    result = run_named(matrix, data, solver, request.observers(solver), verdicts.append)
    for complaint in filter(None, (each.complaint(LIMIT) for each in verdicts)):
        notes.warn(f"{complaint}; check that b belongs to this matrix, and is in its rows' order")
    x = system.vector(result.x.reshape(system.shape)) if is_on_image else result.x.ravel()
    settings = {
        "method": request.method,
        **result.settings,
        "matrix": path.name,
        "all_ones": all_ones,
        **({"pixel_order": system.pixel_order} if len(system.shape) > 1 else {}),
    }
    notes.add(*choice_notes(request, {**result.settings, "robust": None}))
    if shape and as_image:
        write_image(request.output, Pieces.of("image", system.image(x)), settings)
    else:
        write_vector(request.output, x, settings)
    if keywords["stop"] and result.stop_reason == StopReason.BUDGET:
        notes.add(
            "The stopping rule was not met. The system may be inconsistent or ill-conditioned; "
            'try more `sweeps`, `tail=0.5` or `method="cgls"`.'
        )
    return Solved(result, a.shape, norm(data.ravel() - a @ x) / (norm(data) or 1))
