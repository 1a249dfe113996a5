"""Tables 1 to 4 and Figures 1 to 5 of Yin, Li and Zheng (arXiv 2205.01388), measured anew."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Circle
from scipy import sparse

import recon
from recon._core import drawing
from recon.io._systems import read_system
from recon.metrics.figures._curves import draw_curves, mean_curve

METHODS = {"RS": {"method": "rs"}} | {f"RRS({q})": {"method": "rrs", "q": q} for q in (5, 10, 20)}
CAP = 5000
# The paper's IT of RRS(5), RRS(10) and RRS(20), and its CPU seconds of RS and those three.
GAUSSIAN = {
    (1000, 100): ((1929, 2062, 2163), (0.0088, 0.0035, 0.0036, 0.0038)),
    (2000, 100): ((1830, 1962, 2092), (0.0093, 0.0036, 0.0038, 0.0041)),
    (3000, 100): ((1812, 1952, 2061), (0.0100, 0.0040, 0.0050, 0.0047)),
    (4000, 100): ((1804, 1945, 2064), (0.0097, 0.0039, 0.0041, 0.0043)),
    (5000, 100): ((1776, 1950, 2043), (0.0107, 0.0041, 0.0044, 0.0045)),
    (100, 1000): ((1729, 1893, 1978), (0.0282, 0.0093, 0.0102, 0.0106)),
    (100, 2000): ((1608, 1740, 1893), (0.0584, 0.0182, 0.0194, 0.0211)),
    (100, 3000): ((1541, 1663, 1805), (0.1114, 0.0331, 0.0371, 0.0404)),
    (100, 4000): ((1531, 1672, 1775), (0.1847, 0.0539, 0.0596, 0.0630)),
    (100, 5000): ((1472, 1666, 1741), (0.3399, 0.0922, 0.1052, 0.1112)),
}
COLLECTION = {
    "crew1": ((11921, 11545, 11456), (22.3069, 5.2916, 5.0950, 5.1426)),
    "bibd_13_6": ((2027, 2210, 2399), (5.2526, 0.2139, 0.2319, 0.2502)),
    "cari": ((6319, 6901, 7256), (4.2073, 0.5388, 0.5826, 0.6167)),
    "bibd_16_8": ((3592, 3914, 4304), (79.2887, 5.5906, 6.0782, 6.6959)),
}
PROPERTIES = {
    "crew1": "135 x 6469, 135, 5.38%, 18.20",
    "bibd_13_6": "78 x 1716, 78, 19.23%, 6.27",
    "cari": "400 x 1200, 400, 31.83%, 3.13",
    "bibd_16_8": "120 x 12870, 120, 23.33%, 9.54",
}
System = tuple[Any, np.ndarray, np.ndarray]


def bibd(points: int, size: int) -> sparse.csr_array:
    """Rows are pairs and columns subsets of the points; 1 where the subset holds the pair."""
    subsets = np.array(list(combinations(range(points), size)))
    holds = (subsets[:, :, None] == np.arange(points)).any(axis=1).T
    return sparse.csr_array(
        [holds[i] & holds[j] for i, j in combinations(range(points), 2)], dtype=float
    )


def consistent(a: Any) -> System:
    """A, b = A times ones, and the solution of least norm."""
    b = a @ np.ones(a.shape[1])
    return a, b, np.linalg.lstsq(a.toarray() if sparse.issparse(a) else a, b)[0]


def gaussian(shape: tuple[int, int], trial: int) -> System:
    return consistent(np.random.default_rng([*shape, trial]).standard_normal(shape))


def measure(system: Callable[[int], System], trials: int) -> np.ndarray:
    """Mean (steps, seconds) of each method. Only RS is capped, as Table 4 implies."""
    totals = np.zeros((len(METHODS), 2))
    for trial in range(trials):
        a, b, truth = system(trial)
        for row, options in zip(totals, METHODS.values(), strict=True):
            cap = CAP if options["method"] == "rs" else 20 * CAP
            rule = recon.stopping.Error(truth, 1e-6)
            result = recon.solve(a, b, steps=cap, stop=rule, seed=trial, threads=1, **options)
            row += result.steps, result.seconds
    return totals / trials


def step_table(title: str, rows: dict[str, tuple[np.ndarray, Any]]) -> str:
    lines = [f"## {title}\n", f"| Matrix | | {' | '.join(METHODS)} |", "|:--|:--|--:|--:|--:|--:|"]
    worst = 0.0
    for name, (ours, (steps, seconds)) in rows.items():
        worst = max(worst, *np.abs(ours[1:, 0] / steps - 1))
        counts = (f"{a:.0f} ({b})" for a, b in zip(ours[:, 0], (CAP, *steps), strict=True))
        times = (f"{1e3 * a:.2f} ({1e3 * b:.1f})" for a, b in zip(ours[:, 1], seconds, strict=True))
        lines += [f"| {name} | steps | {' | '.join(counts)} |", f"| | ms | {' | '.join(times)} |"]
    return "\n".join([*lines, f"\nThe RRS steps differ from the paper's by at most {worst:.1%}.\n"])


def property_table(systems: dict[str, System]) -> str:
    lines = [
        "## Table 3: size, rank, density, condition\n",
        "| Matrix | Ours | Paper |",
        "|:--|:--|:--|",
    ]
    for name, (a, _, _) in systems.items():
        (m, n), dense = a.shape, a.toarray()
        ours = f"{m} x {n}, {np.linalg.matrix_rank(dense)}, {a.nnz / m / n:.2%}"
        ours += f", {np.linalg.cond(dense):.2f}"
        lines.append(f"| {name} | {ours} | {PROPERTIES[name]} |")
    return "\n".join([*lines, ""])


def convergence(systems: dict[str, System], trials: int) -> Any:
    plots: dict[str, Any] = {title: {} for title in systems}
    for title, (a, b, truth) in systems.items():
        for name, options in METHODS.items():
            interval = 171 if title in ("crew1", "cari") else 57  # nearly whole restarts for each q
            watch = {"steps": 70 * interval, "history": interval, "truth": truth}
            runs = [
                recon.solve(a, b, seed=seed, **watch, **options).history for seed in range(trials)
            ]
            errors = np.array([run.error**2 for run in runs])
            shown = np.r_[True, errors.mean(axis=0)[:-1] > 1e-6]
            plots[title][name] = mean_curve(
                runs[0].steps[shown], errors[:, shown], whole_range=True
            )
    return draw_curves(plots, "steps", "ERR", width="double")


@drawing.styled()
def sketch() -> Any:
    """Two restarts of RRS(5) on three lines through the origin."""
    normals = np.array([[np.cos(t), np.sin(t)] for t in np.radians([10, 65, 125])])
    figure = drawing.new_figure(3.4, 3.7)
    axes = figure.add_subplot(
        aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), xticks=[], yticks=[]
    )
    for nx, ny in normals:
        line = axes.axline((0, 0), (-ny, nx), color="0.7", linewidth=0.6)
    handles, means = {"hyperplanes": line}, [np.array([0.6, 0.8])]
    for restart, rows in enumerate(([0, 1, 0, 2], [1, 2, 0, 1]), 1):
        points = [means[-1]]
        for normal in normals[rows]:
            points.append(points[-1] - 2 * (normal @ points[-1]) * normal)
        axes.add_patch(
            Circle((0, 0), np.linalg.norm(means[-1]), fill=False, ec="0.7", ls=":", lw=0.6)
        )
        style = drawing.line_style(restart, markers=True)
        (handles[f"reflections of restart {restart}"],) = axes.plot(*np.transpose(points), **style)
        means.append(recon.solve(normals, np.zeros(3), q=5, steps=4, order=rows, x0=means[-1]).x)
    (handles["start and means"],) = axes.plot(
        *np.transpose(means), "D", color="#009E73", mec="k", ms=5
    )
    (handles["solution"],) = axes.plot(0, 0, "k+", markersize=7)
    drawing.add_legend(
        figure, list(handles.values()), list(handles), loc="outside lower center", ncols=2
    )
    return figure


def collection(folder: Path | None) -> dict[str, System]:
    systems = {}
    for name in COLLECTION:
        files = [f for f in sorted(folder.rglob(f"{name}.m*")) if f.is_file()] if folder else []
        if name.startswith("bibd"):
            systems[name] = consistent(bibd(*map(int, name.split("_")[1:])))
        elif files:
            systems[name] = consistent(sparse.csr_array(read_system(files[0])[0], dtype=float))
        else:
            print(
                f"Skipping {name}: get {name}.mat from https://sparse.tamu.edu/Meszaros/{name} "
                "and name its folder with --matrices."
            )
    return systems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("results-paper"))
    parser.add_argument("--matrices", type=Path, help="the folder that holds crew1 and cari")
    parser.add_argument("--trials", type=int, default=40)
    arguments = parser.parse_args()
    folder, trials = arguments.output, arguments.trials
    if trials < 1 or (arguments.matrices and not arguments.matrices.is_dir()):
        parser.error("--trials must be positive, and --matrices an existing folder")
    folder.mkdir(parents=True, exist_ok=True)
    systems, parts = collection(arguments.matrices), []

    def add(text: str) -> None:
        parts.append(text)
        print(text, flush=True)

    add(f"# Means over {trials} trials, with the paper's figures in brackets\n")
    for title, tall in (("Table 1: overdetermined", True), ("Table 2: underdetermined", False)):
        shapes = [shape for shape in GAUSSIAN if (shape[0] > shape[1]) == tall]
        rows = {
            f"{m} x {n}": (measure(partial(gaussian, (m, n)), trials), GAUSSIAN[m, n])
            for m, n in shapes
        }
        add(step_table(title, rows))
    add(property_table(systems))
    rows = {
        name: (measure(lambda _, s=s: s, trials), COLLECTION[name]) for name, s in systems.items()
    }
    add(step_table("Table 4: SuiteSparse", rows))
    few = min(trials, 10)
    gaussians = {f"{m} x {n}": gaussian((m, n), 0) for m, n in ((3000, 100), (100, 3000))}
    figures = [sketch(), convergence(gaussians, few), convergence(systems, few)]
    for kind in ("parallel", "seismic"):
        study = recon.study.compare(
            recon.study.standard_geometry(kind), q=(5, 10, 20), trials=few, seed=0
        )
        add(f"## Example 3: {kind}, {few} trials\n\n{study.table('markdown')}\n{study.summary()}\n")
        figures.append(study.panel())
    for number, figure in enumerate(figures, 1):
        for suffix in ("pdf", "png"):
            figure.savefig(folder / f"figure{number}.{suffix}")
    (folder / "tables.md").write_text("\n".join(parts), encoding="utf-8")
    print(f"Wrote tables.md and figures 1 to 5 to {folder}")


if __name__ == "__main__":
    main()
