"""recon solve."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli._report import Report


def solve(
    matrix: Annotated[Path, Argument(help="A .mtx, .mat, .npz, .npy or text file.")],
    rhs: Annotated[
        Path | None, Argument(help="The right-hand side. [default: b in MATRIX, else A times ones]")
    ] = None,
    output: opt.Output = None,
    dataset: opt.Dataset = None,
    method: Annotated[str, Option(help="As for recon reconstruct, but not rrs-tv or fbp.")] = "rrs",
    q: opt.Q = None,
    sweeps: opt.Sweeps = None,
    steps: opt.Steps = None,
    order: opt.Order = None,
    relaxation: opt.Relaxation = None,
    damping: opt.Damping = None,
    tail: opt.Tail = None,
    bounds: opt.Bounds = None,
    stop: opt.Stop = None,
    tolerance: opt.Tolerance = None,
    noise_norm: opt.NoiseNorm = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Solve a linear system A x = b from a file.

    Without a budget or a rule it runs until |b - Ax| <= 1e-6 |b|, for at most 1,000 sweeps or
    200,000 steps, whichever is more. Writes .npy, .npz, .mat, .h5, .mtx, .txt or .csv.

    \b
    Examples:
      recon solve crew1.mat -o x.npy
      recon solve A.mtx b.txt --q 5 --sweeps 200 --tail 0.5 -o x.txt
    """
    import numpy as np

    from recon._checks import norm
    from recon.geometry._matrices import checked_matrix
    from recon.io._atomic import check_output, checked_suffix, unused
    from recon.io._systems import read_system, read_vector
    from recon.io._vectors import VECTOR_SUFFIXES, write_vector
    from recon.solvers._named import label, run_named, uses

    report, path = Report(as_json, quiet), output or unused(Path("solution.npz"))
    report.announce_compiling()
    checked_suffix(path, VECTOR_SUFFIXES)
    check_output(path, [matrix, rhs or matrix])
    a, b = read_system(matrix, dataset)
    a = checked_matrix(a)
    (rows, columns), made = a.shape, rhs is None and b is None
    if made:
        b = a @ np.ones(columns)
        nearest = " Expect the solution of least norm, not the ones." * (rows < columns)
        report.note(
            "No right-hand side is given or named b, so it is A times the all-ones vector, "
            f"as in the paper.{nearest}"
        )
    elif rhs is None:
        report.note(f"The right-hand side is b from {matrix}.")
    data = np.asarray(read_vector(rhs) if rhs else b)
    rule = parse.stopping_rule(stop, tolerance, noise_norm)
    if sweeps is None and steps is None and tail is None and uses(method, "sweeps"):
        rule = rule or parse.stopping_rule("residual", None, None)
        sweeps = max(1000, 200_000 // rows)
    options = {"q": q, "sweeps": sweeps, "steps": steps, "order": order, "tail": tail, "stop": rule}
    options |= {"relaxation": relaxation, "damping": damping, "bounds": parse.bounds(bounds)}
    with report.progress("Solving") as progress:
        if report.shows_progress and uses(method, "callback"):
            options["callback"] = lambda state: progress(state.sweeps, sweeps)
        result = run_named(method, a, data, {**options, "seed": seed})
    residual = norm(data.ravel() - a @ result.x) / (norm(data) or 1)
    write_vector(path, result.x, {**result.settings, "matrix": matrix.name, "all_ones": made})
    report.say(
        f"{label(method, result.settings.get('q'))} on {rows:,} x {columns:,}: "
        f"{result.steps:,} steps ({result.sweeps:.4g} sweeps) in {result.seconds:.3g} s; "
        f"|b - Ax| / |b| = {residual:.3g}; stopped by: {result.stop_reason}."
    )
    if rule and result.stop_reason == "budget":
        report.note(
            "The stopping rule was not met. The system may be inconsistent or ill-conditioned; "
            "try more --sweeps, --tail 0.5 or --method cgls."
        )
    outcome = {
        name: getattr(result, name) for name in ("steps", "sweeps", "stop_reason", "seconds")
    }
    report.finish([path], shape=a.shape, residual=residual, **outcome, settings=result.settings)
