"""recon simulate."""

from pathlib import Path
from typing import Annotated

from typer import Option

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli._report import Report


def simulate(
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .npz file. [default: simulation.npz]")
    ] = None,
    geometry: opt.GeometryKind = "parallel",
    size: opt.Size = None,
    phantom: Annotated[str | None, Option(help="A name, such as shepp_logan or grains.")] = None,
    image: Annotated[Path | None, Option(help="An image of your own.")] = None,
    noise: Annotated[str | None, Option(help="The relative noise level. [default: 0.01]")] = None,
    photons: Annotated[
        float | None, Option(help="A photon count, for Poisson noise instead.")
    ] = None,
    views: opt.ViewCount = None,
    rays: opt.RayCount = None,
    span: opt.Span = None,
    model: opt.Model = "line",
    projection: opt.Projection = "same",
    export: Annotated[
        Path | None, Option(help="Also write A, b and x to this .npz, .mat or .mtx file.")
    ] = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Make noisy data, saved with their geometry and truth.

    \b
    Examples:
      recon simulate -o paper.npz
      recon simulate --size 256 --views 60 --model linear --projection exact -o few.npz
      recon simulate --geometry fan --photons 1e4 --export system.mat
    """
    from recon import study
    from recon._checks import norm
    from recon.io._atomic import check_output, checked_suffix, unused
    from recon.io._saved import save_npz
    from recon.io._systems import SYSTEM_SUFFIXES, companions, write_system
    from recon.study._simulate import clean_data, noise_levels, noisy_data, phantom_name

    report, path = Report(as_json, quiet), output or unused(Path("simulation.npz"))
    report.announce_compiling()
    checked_suffix(path, [".npz"])
    files = [path, *([export, *companions(export)] if export else [])]
    if export and checked_suffix(export, SYSTEM_SUFFIXES) and export.resolve() == path.resolve():
        raise ValueError("--export and --output name the same file; choose two")
    for file in files:
        check_output(file, [image] if image else [])
    objects, shape = parse.objects(phantom, [image] if image else [], size, report.note)
    levels = noise_levels(parse.listed(noise, parse.fraction, "--noise"), photons)
    if len(objects) > 1 or len(levels) > 1:
        raise ValueError("simulate takes one object and one noise level; compare takes lists")
    scan = study.standard_geometry(
        geometry, shape, views=views, rays=rays, span=span, model=model or "line"
    )
    matrix = scan.matrix() if export else None
    name, source = next(iter(objects.items()), (phantom_name(scan, None), None))
    clean, truth = clean_data(scan, source, projection, seed)
    data = noisy_data(scan, clean, levels[0], seed)
    made = {"phantom": name, **levels[0], "projection": projection, "seed": seed}
    made["noise_norm"] = norm(data - clean)
    settings = {"geometry": scan._describe(), **made}
    save_npz(path, "simulation", settings, data=data, truth=truth)
    if export:
        write_system(export, matrix, data.ravel(), truth.ravel(), settings)
    report.say(f"Simulated {name} on {truth.shape} pixels; the data have shape {data.shape}.")
    report.finish(files, image_shape=truth.shape, data_shape=data.shape, **made)
