"""A planned scan, solved or previewed, and written with its settings."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array, Notes
from recon.geometry import description
from recon.io import (
    Pieces,
    find_image,
    write_image,
)
from recon.io.formats import open_file
from recon.metrics import snr
from recon.scan._cone_job import ConeJob
from recon.scan._job import Job, solve_slice
from recon.scan._page import PageSlice, middle_sections, page_slice
from recon.scan._preview import duration, full_command, preview
from recon.scan._request import ScanRequest
from recon.scan._result import ScanResult, Work
from recon.scan._store import MemoryStore, SliceStore
from recon.scan.cone import ConePlan
from recon.scan.plan import (
    UNKNOWN_CAUSE,
    Plan,
    Simulated,
    compared,
    is_poor,
    kept_shape,
)
from recon.solvers import DEFAULT_METHOD, VETO, Result, uses

# Raised when a method's images change, so that slices of two releases are never mixed in a volume.
_SOLVERS = {DEFAULT_METHOD: {"solver": 2}, "fbp": {"solver": 2}}


@dataclass(frozen=True)
class _Outcome:
    kept: Array | SliceStore | MemoryStore
    pixel_size: float
    shown: PageSlice
    settings: dict[str, Any]
    work: Work
    truth: Array | None = None


def volume_shape(source: Plan | Simulated | ConePlan) -> tuple[int, ...]:
    return source.shape if isinstance(source, ConePlan) else (source.count, *kept_shape(source))


def _settings(request: ScanRequest, source: Plan | Simulated | ConePlan) -> dict[str, object]:
    return {
        **source.decisions.recorded(),
        "geometry": source.description()
        if isinstance(source, ConePlan)
        else description(source.geometry),
        "method": request.method,
    }


def _conclusions(request: ScanRequest, job: Job | ConeJob, notes: Notes) -> dict[str, object]:
    """Say which corrections were made, and give what the settings record of the run."""
    decisions = job.source.decisions
    notes.add(*job.counts.notes("Left out" if uses(request.method, "weights") else "Interpolated"))
    for line in job.counts.warnings():
        notes.warn(line)
    made = job.counts.made() + [
        name for name, done in (("align", decisions.shifts), ("tilt", decisions.tilt)) if done
    ]
    return {
        "corrections": made,
        "input": Path(request.path).name,
        "crop": job.source.crop[-2].start or 0,
    }


def run_preview(request: ScanRequest, job: Job | ConeJob, notes: Notes) -> ScanResult:
    source, started = job.source, time.perf_counter()
    if isinstance(job, ConeJob):
        image, pixel, seconds = job.preview()
        middle, *sections = middle_sections(image)
        shown, solver = job.page(middle, tuple(sections)), {"method": "fbp"}
        notes.add(
            "The preview is a binned volume by FDK, with the air's level as its one correction."
        )
    else:
        shown, result, seconds = preview(job.source, job.solver)
        job.counts.add(job.source.samples[job.source.sample])
        image, solver, geometry = shown.image, result.settings, job.source.geometry
        pixel = getattr(geometry, "pixel_size", 1.0) * round(
            geometry.data_shape[1] / shown.fitted.shape[1]
        )
    settings = _settings(request, source) | solver | _conclusions(request, job, notes)
    size = math.prod(volume_shape(source)) * image.itemsize
    if volume_shape(source)[0] > 1:
        size *= 2  # the finished slices stay on disk until the volume is written
    command = full_command(request, source.decisions)
    notes.add(
        f"The full run takes about {duration(seconds)} and {size / 1e6:,.0f} MB of disk: {command}"
    )
    work = Work(
        time.perf_counter() - started,
        job.counts.left_out,
        command=command,
        estimated_seconds=seconds,
        estimated_bytes=size,
    )
    said = tuple(notes.lines), settings, (), work, tuple(notes.warnings)
    return ScanResult(image.shape, pixel, source.decisions.center, *said, shown, lambda: image)


def _store_for(
    request: ScanRequest, job: Job | ConeJob, files: tuple[Path, ...], notes: Notes
) -> SliceStore | MemoryStore:
    shape = volume_shape(job.source)
    if not files:
        return MemoryStore(shape)
    given = {*request.keywords(), "stop"}  # defaults are left out, since releases add to them
    record = _settings(request, job.source)
    record |= {k: v for k, v in job.solver.keywords().items() if k in given}
    store = SliceStore(files[0], record | _SOLVERS.get(request.method, {}))
    if len(store):
        notes.add(f"Resuming: {len(store)} of {shape[0]} slices are in {store.folder}.")
    return store


def _work_of(result: Result) -> Work:
    return Work(steps=result.steps, sweeps=result.sweeps, stop_reason=result.stop_reason)


def run_cone(
    request: ScanRequest, job: ConeJob, files: tuple[Path, ...], client: Any, notes: Notes
) -> ScanResult:
    plan, started = job.source, time.perf_counter()
    volume: Array | SliceStore | MemoryStore
    if request.method == "fbp":
        slabs, size = job.slabs()
        notes.add(
            f"FDK runs in slabs of up to {len(slabs[0])} slices, which take about "
            f"{math.ceil(size / 1e6):,} MB with their rows."
        )
        volume = _store_for(request, job, files, notes)
        solver, work = job.solver.keywords(), Work(resumed_slices=len(volume))
        job.run_slabs(volume, client, request.progress or (lambda *_: None))
        image = volume.image(len(volume) // 2)
    else:
        result = job.run_whole(request.observers(job.solver), notes)
        volume, solver, work = result.x, result.settings, _work_of(result)
        image = result.x[len(result.x) // 2]
    images = volume if isinstance(volume, np.ndarray) else volume.images()
    lines = [(each[len(each) // 2].copy(), each[:, each.shape[1] // 2].copy()) for each in images]
    shown = job.page(image, tuple(np.array(each) for each in zip(*lines, strict=True)))
    settings = _settings(request, plan) | solver | _conclusions(request, job, notes)
    outcome = _Outcome(volume, plan.cone.pixel_size, shown, settings, work)
    return _delivered(request, job, outcome, files, notes, started)


def run_stack(
    request: ScanRequest, job: Job, files: tuple[Path, ...], client: Any, notes: Notes
) -> ScanResult:
    source, started, settings = job.source, time.perf_counter(), _settings(request, job.source)
    kept: Array | SliceStore | MemoryStore
    index = source.count // 2
    geometry, sinogram = source.geometry_of(index), source.samples[index]
    if source.count == 1:
        result = job.run_slice(request.observers(job.solver))
        whole, kept = result.x, result.x[source.crop]
        solver, work = result.settings, _work_of(result)
    elif request.coupled:
        result = job.run_coupled(request.observers(job.solver))
        whole, kept = result.x[index], result.x[:, *source.crop]
        solver, work = result.settings, _work_of(result)
    else:
        kept = _store_for(request, job, files, notes)
        work = Work(resumed_slices=len(kept))
        chosen = job.run_volume(kept, client, request.progress or (lambda *_: None))
        solver = chosen.keywords()
        if (whole := kept.image(index)).shape != geometry.image_shape:
            # The stored slice is cropped, but the page's residual needs the margins too.
            weights = sinogram.usable.astype(whole.dtype)
            whole = solve_slice(geometry, chosen, sinogram.data, weights).x
    shown = page_slice(source, sinogram, geometry, whole, source.crop)
    conclusions = _conclusions(request, job, notes)  # a fault that it names explains a poor fit
    if request.method == DEFAULT_METHOD and sinogram.data.ndim == 2 and not notes.warnings:
        fit = compared(sinogram.data, shown.fitted, sinogram.usable)
        if is_poor(fit):
            notes.warn(
                f"the image leaves {fit.unexplained:.0%} of the data unexplained, beyond the "
                f"noise; {UNKNOWN_CAUSE}"
            )
    if request.refine and "refine" not in solver:  # the solver has warned; the page must too
        notes.warnings.append(VETO)
    settings |= {**solver, **conclusions}
    if source.truth is not None:
        work = replace(work, snr=snr(source.truth, whole))
    pixel_size = getattr(source.geometry, "pixel_size", 1.0)
    outcome = _Outcome(kept, pixel_size, shown, settings, work, source.truth)
    return _delivered(request, job, outcome, files, notes, started)


def _delivered(
    request: ScanRequest,
    job: Job | ConeJob,
    outcome: _Outcome,
    files: tuple[Path, ...],
    notes: Notes,
    started: float,
) -> ScanResult:
    """Write the result and its picture. One slice is an image, not a volume."""
    source, kept = job.source, outcome.kept
    extras = {"pixel_size": outcome.pixel_size, "unit": source.decisions.unit}
    if outcome.truth is not None:
        extras["truth"] = outcome.truth
    image: Array
    images: Callable[[], Iterator[Array]]
    if isinstance(kept, np.ndarray):
        volume = kept.reshape(-1, *kept.shape[-2:])
        count, image, images = len(volume), volume[len(volume) // 2], partial(iter, volume)
    else:
        count, image, images = len(kept), kept.image(len(kept) // 2), kept.images
    middle = pieces = Pieces.of("image", image, **extras)
    if count > 1:
        shape = (count, *image.shape)
        pieces = Pieces("image", shape, image.dtype, images(), extras, source.slice_spacing)
    image_files = files[:-1] if request.page else files
    for file, content in zip(image_files, (pieces, middle), strict=False):
        write_image(file, content, outcome.settings)
    if isinstance(kept, SliceStore):
        kept.remove()

    def load() -> Array:
        if count == 1:
            return image
        if isinstance(kept, SliceStore):
            return find_image(open_file(files[0])).read()
        return kept if isinstance(kept, np.ndarray) else np.array(list(images()))

    seconds = time.perf_counter() - started
    work = replace(outcome.work, seconds=seconds, rays_left_out=job.counts.left_out)
    said = tuple(notes.lines), outcome.settings, files, work, tuple(notes.warnings)
    center = source.decisions.center
    return ScanResult(pieces.shape, outcome.pixel_size, center, *said, outcome.shown, load)
