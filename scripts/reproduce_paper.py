"""Tables 1 to 4 and Figures 1 to 5 of Yin, Li and Zheng (arXiv 2205.01388), measured anew."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import recon
from recon.study import Convergence, Method, converge

CAP = 5000  # it binds only RS, as Table 4 implies
METHODS = [Method("rs", steps=CAP, label="RS"), "rrs"]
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


def beside_the_papers(title: str, race: Convergence, papers: list) -> str:
    rows, worst = race.rows(), 0.0
    labels = " | ".join(row["label"] for row in rows[:4])
    lines = [f"## {title}\n", f"| Matrix | | {labels} |", "|:--|:--|--:|--:|--:|--:|"]
    for index, (steps, seconds) in enumerate(papers):
        ours = rows[4 * index : 4 * index + 4]
        worst = max(
            worst, *(abs(a["steps_mean"] / b - 1) for a, b in zip(ours[1:], steps, strict=True))
        )
        counts = (
            f"{a['steps_mean']:.0f}{'†' * (a['converged'] < 1)} ({b})"
            for a, b in zip(ours, (CAP, *steps), strict=True)
        )
        times = (
            f"{1e3 * a['seconds_mean']:.2f} ({1e3 * b:.1f})"
            for a, b in zip(ours, seconds, strict=True)
        )
        lines.append(f"| {ours[0]['system']} | steps | {' | '.join(counts)} |")
        lines.append(f"| | ms | {' | '.join(times)} |")
    lines.append("\n† Ended at the cap, without reaching the tolerance.")
    return "\n".join([*lines, f"\nThe RRS steps differ from the paper's by at most {worst:.1%}.\n"])


def sketch() -> Figure:
    """Two restarts of RRS(5) on three lines through the origin."""
    normals = np.array([[np.cos(t), np.sin(t)] for t in np.radians([10, 65, 125])])
    figure, reach = Figure((3.4, 3.9), layout="constrained"), (-1.15, 1.15)
    axes = figure.add_subplot(aspect="equal", xlim=reach, ylim=reach, xticks=[], yticks=[])
    for index, (nx, ny) in enumerate(normals):
        axes.axline((0, 0), (-ny, nx), color="0.7", lw=0.6, label="" if index else "hyperplanes")
    means = [np.array([0.6, 0.8])]
    restarts = (([0, 1, 0, 2], "s--", "#0072B2"), ([1, 2, 0, 1], "^-.", "#D55E00"))
    for number, (rows, style, colour) in enumerate(restarts, 1):
        points = [means[-1]]
        for normal in normals[rows]:
            points.append(points[-1] - 2 * (normal @ points[-1]) * normal)
        radius = np.linalg.norm(means[-1])
        axes.add_patch(Circle((0, 0), radius, fill=False, ec="0.7", ls=":", lw=0.6))
        axes.plot(
            *np.transpose(points),
            style,
            color=colour,
            lw=1,
            ms=3.5,
            label=f"reflections of restart {number}",
        )
        means.append(recon.solve(normals, np.zeros(3), q=5, steps=4, order=rows, x0=means[-1]).x)
    axes.plot(*np.transpose(means), "D", color="#009E73", mec="k", ms=5, label="start and means")
    axes.plot(0, 0, "k+", markersize=7, label="solution")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure


def collection(folder: Path | None) -> dict[str, object]:
    systems = {}
    for name in COLLECTION:
        files = [f for f in sorted(folder.rglob(f"{name}.m*")) if f.is_file()] if folder else []
        if name.startswith("bibd"):
            systems[name] = "bibd:{1},{2}".format(*name.split("_"))
        elif files:
            systems[name] = files[0]
        else:
            print(
                f"Skipping {name}: get {name}.mat from https://sparse.tamu.edu/Meszaros/{name} "
                "and name its folder with --matrices."
            )
    return systems


def gaussians(shapes: list[tuple[int, int]]) -> dict[str, str]:
    return {f"{m} x {n}": f"gaussian:{m}x{n}" for m, n in shapes}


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
    systems, parts, few = collection(arguments.matrices), [], min(trials, 10)

    def add(text: str) -> None:
        parts.append(text)
        print(text, flush=True)

    add(f"# Means over {trials} trials, with the paper's figures in brackets\n")
    for title, tall in (("Table 1: overdetermined", True), ("Table 2: underdetermined", False)):
        shapes = [shape for shape in GAUSSIAN if (shape[0] > shape[1]) == tall]
        race = converge(gaussians(shapes), methods=METHODS, trials=trials, seed=0)
        add(beside_the_papers(title, race, [GAUSSIAN[shape] for shape in shapes]))
    race = converge(systems, methods=METHODS, trials=trials, seed=0)
    papers = "; ".join(f"{name}: {PROPERTIES[name]}" for name in systems)
    add(f"## Table 3\n\n{race.table('markdown', systems=True)}\nThe paper has {papers}.\n")
    add(beside_the_papers("Table 4: SuiteSparse", race, [COLLECTION[name] for name in systems]))
    both = converge(gaussians([(3000, 100), (100, 3000)]), methods=METHODS, trials=few, seed=0)
    figures = [sketch(), both.plot_error(), race.plot_error()]
    for kind in ("parallel", "seismic"):
        study = recon.study.compare(recon.study.standard_geometry(kind), trials=few, seed=0)
        add(f"## Example 3: {kind}, {few} trials\n\n{study.table('markdown')}\n{study.summary()}\n")
        figures.append(study.panel())
    with rc_context({"pdf.fonttype": 42}):
        for number, figure in enumerate(figures, 1):
            for suffix in ("pdf", "png"):
                figure.savefig(folder / f"figure{number}.{suffix}", dpi=300)
    (folder / "tables.md").write_text("\n".join(parts), encoding="utf-8")
    print(f"Wrote tables.md and figures 1 to 5 to {folder}")


if __name__ == "__main__":
    main()
