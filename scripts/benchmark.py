"""Speed, memory and image quality beside SciPy, ASTRA, scikit-image, svmbir and pyGIMLi, as
Markdown."""

import argparse
import os
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

# BLAS would otherwise add threads to the measurements on one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import (
    baselines,
    cones,
    coupled,
    harm,
    helsinki,
    large,
    parts,
    quality,
    resources,
    sections,
    speed,
    unseen,
    views,
)
from benchmarks.common import Table

PARTS = {
    "sweep": speed.paper_sweep,
    "traced": speed.traced_sweeps,
    "matrix": speed.matrix,
    "default": speed.default_reconstruction,
    "medium": large.medium,
    "ossart": views.ossart_sweep,
    "fbp": views.fbp,
    "stack": views.stack,
    "pixels": views.pixel_cost,
    "methods": speed.row_methods,
    "baselines": baselines.baseline_steps,
    "cores": speed.two_cores,
    "start": resources.start,
    "scaling": resources.scaling,
    "volume": resources.volume_memory,
    "large": large.slices,
    "cases": quality.named_cases,
    "unseen": unseen.quality,
    "refine": unseen.times,
    "counts": parts.counts,
    "denoiser": parts.denoiser,
    "fista": parts.fista,
    "coupled": coupled.gain,
    "cone": cones.many_views,
    "cone-few": cones.few_views,
    "cone-growth": cones.growth,
    "paths": cones.paths,
    "bent": sections.simulated,
    "depths": sections.depths,
    "section-growth": sections.growth,
    "koenigsee": sections.koenigsee,
    "stopping": quality.stopping_rules,
    "harm": harm.tables,
    "helsinki": helsinki.limited_angle,
}


def installed(name: str) -> str:
    try:
        return f"{name} {version(name)}"
    except PackageNotFoundError:
        return f"no {name}"


def markdown(table: Table) -> str:
    title, rows = table
    lines = [list(rows[0]), [":--"] * len(rows[0]), *(row.values() for row in rows)]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("-o", "--output", type=Path, default=Path("results-benchmark"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    packages = map(
        installed,
        (
            "numba",
            "scipy",
            "scikit-image",
            "astra-toolbox",
            "svmbir",
            "pygimli",
            "itk-rtk",
            "mbirjax",
        ),
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores; {', '.join(packages)}")
    for name in arguments.parts or PARTS:
        try:
            found = PARTS[name](arguments.output)
        except ModuleNotFoundError as error:
            print(f"\nSkipped {name}: it needs {error.name}; install the extra rrs-recon[bench].")
            continue
        text = "\n".join(map(markdown, found if isinstance(found, list) else [found]))
        (arguments.output / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"\n{text}", end="", flush=True)


if __name__ == "__main__":
    main()
