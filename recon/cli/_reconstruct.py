"""recon reconstruct."""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli import _scan_options as scan
from recon.cli._report import Report


def reconstruct(
    file: Annotated[Path, Argument(help="A scan, a sinogram, or a folder of projections.")],
    output: opt.Output = None,
    angles: scan.Angles = None,
    center: scan.Center = None,
    data: scan.Data = None,
    slices: scan.Slices = None,
    method: opt.Method = "rrs-tv",
    strength: opt.Strength = None,
    prior: opt.Prior = None,
    bounds: opt.Bounds = None,
    stripes: scan.Stripes = False,
    binning: scan.Binning = 1,
    views: scan.Views = None,
    dataset: opt.Dataset = None,
    flats: scan.Flats = None,
    darks: scan.Darks = None,
    axes: scan.Axes = None,
    angle_unit: scan.AngleUnit = None,
    angle_entries: scan.AngleEntries = None,
    size: opt.Size = None,
    pixel_size: scan.PixelSize = None,
    spacing: scan.Spacing = None,
    unit: opt.Unit = None,
    source_distance: scan.SourceDistance = None,
    detector_distance: scan.DetectorDistance = None,
    detector: scan.Detector = None,
    mirror: scan.Mirror = None,
    model: opt.Model = None,
    q: opt.Q = None,
    sweeps: opt.Sweeps = None,
    steps: opt.Steps = None,
    order: opt.Order = None,
    relaxation: opt.Relaxation = None,
    damping: opt.Damping = None,
    tail: opt.Tail = None,
    stop: opt.Stop = None,
    tolerance: opt.Tolerance = None,
    noise_norm: opt.NoiseNorm = None,
    seed: opt.Seed = 0,
    threads: opt.Threads = None,
    scheduler: opt.Scheduler = None,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Reconstruct an image or a volume. What is not given is found, and said.

    Writes .tif, .npy, .npz, .h5, .mat or .png, with a PNG preview beside it. An interrupted volume
    is resumed by the same command.

    \b
    Examples:
      recon reconstruct scan.h5
      recon reconstruct scan.h5 --center 296 --slices 100:110 --remove-stripes -o part.tif
      recon reconstruct sinogram.npy --angles 0:180 --method rrs --q 5 --sweeps 20 -o plain.npz
    """
    given = dict(locals())
    from recon import _threads
    from recon.io._atomic import check_output, checked_suffix, unused
    from recon.io._images import ARRAY_WRITERS, preview_path
    from recon.prepare._source import open_source
    from recon.solvers._named import check_options
    from recon.volume._job import Job

    report = Report(as_json, quiet)
    report.announce_compiling()
    path = output or unused(Path(f"{file.resolve().stem}-recon.tif"), [".png"])
    checked_suffix(path, ARRAY_WRITERS)
    check_output(path, [file])
    options = {key: given[key] for key in ("prior", "q", "sweeps", "steps", "order", "seed")}
    options |= {"relaxation": relaxation, "damping": damping, "tail": tail}
    options |= {"strength": parse.number_or_word(strength), "bounds": parse.bounds(bounds)}
    check_options(method, {**options, "stop": None})
    with _threads.limited(threads), parse.cluster(scheduler) as client:
        source = open_source(file, *scan.reading(given))
        report.note(*source.notes)
        if noise_norm is None and stop in ("discrepancy", "monotone"):
            noise_norm = getattr(source, "noise_norm", None)
        options["stop"] = parse.stopping_rule(stop, tolerance, noise_norm)
        if source.count > 1 and path.suffix.lower() == ".png":
            raise ValueError(f"a PNG holds one of the {source.count} slices; use --slices, or .tif")
        preview = preview_path(path, source.files)
        for target in (path, preview):
            check_output(target, source.files)
        job = Job(
            source, method, {key: value for key, value in options.items() if value is not None}
        )
        facts = _run(job, file, path, preview, client, report)
    report.finish(list(dict.fromkeys([path, preview])), **facts)


def _run(
    job: Any, file: Path, path: Path, preview: Path, client: Any, report: Report
) -> dict[str, Any]:
    """Solve, write and describe."""
    from recon import snr
    from recon.io._images import Pieces, write_image
    from recon.solvers._named import label, uses
    from recon.volume._store import SliceStore

    source, started, store = job.source, time.perf_counter(), None
    settings = {**source.settings, "geometry": source.geometry._describe(), "method": job.method}
    facts: dict[str, Any] = {}
    with report.progress("Reconstructing") as progress:
        if source.count == 1:
            total = job.options.get("sweeps") if job.method != "rrs-tv" else None
            watched = report.shows_progress and uses(job.method, "callback")
            callback = (lambda state: progress(state.sweeps, total)) if watched else None
            result = job.run_slice(callback=callback)
            image, solver = result.x, result.settings
            facts = {
                "steps": result.steps,
                "sweeps": result.sweeps,
                "stop_reason": result.stop_reason,
            }
        else:
            store = SliceStore(path, {**settings, **job.options})
            facts = {"resumed_slices": len(store)}
            if len(store):
                report.note(
                    f"Resuming: {len(store)} of {source.count} slices are in {store.folder}."
                )
            solver = job.run_volume(store, client, progress)
            image = store.image(source.count // 2)
    settings |= {**solver, "input": file.name, "crop": source.crop[0].start or 0}
    extras = {"pixel_size": getattr(source.geometry, "pixel_size", 1.0), "unit": settings["unit"]}
    if hasattr(source, "truth"):
        extras["truth"], facts["snr"] = source.truth, snr(source.truth, image)
    shown = whole = Pieces.of("image", image, **extras)
    if store is not None:
        whole = Pieces("image", (source.count, *image.shape), image.dtype, store.images(), extras)
    write_image(path, whole, settings)
    if preview != path:
        write_image(preview, shown, settings)
    if store is not None:
        store.remove()
    if job.left_out:
        verb = "Left out" if uses(job.method, "weights") else "Interpolated"
        report.note(
            f"{verb} {job.left_out:,} rays that are not finite, not above the dark field, stuck, "
            "or in a blank view."
        )
    facts |= {"seconds": time.perf_counter() - started, "rays_left_out": job.left_out}
    parts = [f"{label(job.method, solver.get('q'))}: {' x '.join(map(str, whole.shape))} pixels"]
    parts += [f"of {extras['pixel_size']:.4g} {extras['unit']}".strip()] * (
        extras["pixel_size"] != 1
    )
    parts += [f"at strength {solver['strength']:.4g}"] if "strength" in solver else []
    parts += (
        [f"after {facts['sweeps']:.4g} sweeps ({facts['stop_reason']})"]
        if "sweeps" in facts
        else []
    )
    score = f"; SNR {facts['snr']:.2f} dB" if "snr" in facts else ""
    report.say(f"{' '.join(parts)} in {facts['seconds']:.3g} s{score}.")
    del settings["geometry"]
    return {**settings, **facts, "shape": whole.shape, "pixel_size": extras["pixel_size"]}
