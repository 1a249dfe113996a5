"""`reconstruct_file`: from a file to an image or volume, in one call."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array, Notes, called_as, cluster, thread_limit
from recon.geometry import description
from recon.io import (
    ARRAY_WRITERS,
    Pieces,
    check_output,
    checked_suffix,
    find_image,
    own_picture,
    preview_path,
    write_figure,
    write_image,
)
from recon.io.formats import open_file
from recon.metrics import snr
from recon.scan._job import Job, solve_slice
from recon.scan._page import shown_slice
from recon.scan._preview import duration, full_command, preview
from recon.scan._request import ScanRequest
from recon.scan._result import ScanResult, Work
from recon.scan._store import HeldSlices, SliceStore
from recon.scan.plan import UNKNOWN_CAUSE, Plan, Simulated, compared, is_poor, open_source
from recon.solvers import DEFAULT_METHOD, VETO, check_options, uses

# Raised when a method's images change, so that slices of two releases are never mixed in a volume.
_SOLVERS = {DEFAULT_METHOD: {"solver": 2}, "fbp": {"solver": 2}}
_PAGE_DPI, _PAGE_MARK = 130, {"Software": "rrs-recon page"}


@called_as(ScanRequest)
def reconstruct_file(request: ScanRequest) -> ScanResult:
    """Reconstruct the scan in a file or folder, as `recon reconstruct` does.

    Each option of the command is a keyword, with underscores for its hyphens. It takes the
    command's text or the Python value: `slices="1:3"` or `slice(1, 3)`, `bounds="0:1"` or `(0, 1)`,
    `angles="0:180"`, a file or an array. What is not given is found from the file and the data.

    Parameters
    ----------
    path : a scan, a sinogram, or a folder of projections.
    output : a file to write, whose extension picks the format. A volume is then streamed a few
        slices at a time, and the same call resumes it. Without one, nothing is written.
    page : also write `plot()` as a PNG beside the output.
    preview : solve one binned slice, write only its page, and note the full run's command, time and
        disk.
    progress : is told the work done and its total, or None if that is not known.
    notify : is told each note as soon as it is made.
    client : a Dask `Client`, in place of the address `scheduler`.
    """
    path, options, notes = Path(request.path), request.options(), Notes(request.notify)
    output = None if request.output is None else Path(request.output)
    if output:
        checked_suffix(output, ARRAY_WRITERS)
        check_output(output, [path])
    check_options(options)
    with thread_limit(request.threads), cluster(request.scheduler, request.client) as client:
        # A method that ignores the sign must not hide a wrong one, so only bounds allow it.
        signed = options.bounds is not None and (
            options.bounds[0] is None or np.min(options.bounds[0]) < 0
        )
        source = open_source(path, request.names(), request.choices(), notes, bool(signed))
        job = Job(source, replace(options, stop=request.rule(source.noise_norm)))
        files = _outputs(request, source)
        result = (
            _preview(request, job, notes)
            if request.preview
            else _run(request, job, files, client, notes)
        )
    if files and (request.page or request.preview):
        write_figure(files[-1], result.plot(), dpi=_PAGE_DPI, metadata=_PAGE_MARK)
    return replace(result, files=files)


def _outputs(request: ScanRequest, source: Plan | Simulated) -> tuple[Path, ...]:
    """The result, its picture if that is another file, and the page."""
    if request.output is None:
        return ()
    output = Path(request.output)
    page = own_picture(
        output.with_name(f"{output.stem}-{'preview' if request.preview else 'page'}.png"),
        _PAGE_MARK,
        source.files,
    )
    if request.preview:
        files = [page]
    elif source.count > 1 and output.suffix.lower() == ".png":
        raise ValueError(f"a PNG holds one of the {source.count} slices; use --slices, or .tif")
    else:
        files = [
            *dict.fromkeys([output, preview_path(output, source.files)]),
            *[page] * request.page,
        ]
    for file in files:
        check_output(file, source.files)
    return tuple(files)


def _settings(request: ScanRequest, source: Plan | Simulated) -> dict[str, object]:
    return {
        **source.decisions.recorded(),
        "geometry": description(source.geometry),
        "method": request.method,
    }


def _conclusions(request: ScanRequest, job: Job, notes: Notes) -> dict[str, object]:
    """Say which corrections were made, and give what the settings record of the run."""
    decisions = job.source.decisions
    notes.add(*job.tally.notes("Left out" if uses(request.method, "weights") else "Interpolated"))
    made = job.tally.made() + [
        name for name, done in (("align", decisions.shifts), ("tilt", decisions.tilt)) if done
    ]
    return {
        "corrections": made,
        "input": Path(request.path).name,
        "crop": job.source.crop[0].start or 0,
    }


def _preview(request: ScanRequest, job: Job, notes: Notes) -> ScanResult:
    source, started = job.source, time.perf_counter()
    shown, result, seconds = preview(source, job.options)
    job.tally.add(source.samples[source.sample])
    settings = _settings(request, source) | result.settings | _conclusions(request, job, notes)
    rows, columns = (
        len(range(side)[kept])
        for side, kept in zip(source.geometry.image_shape, source.crop, strict=True)
    )
    size = source.count * rows * columns * result.x.itemsize * (1 + (source.count > 1))
    command = full_command(request, source)
    notes.add(
        f"The full run takes about {duration(seconds)} and {size / 1e6:,.0f} MB of disk: {command}"
    )
    work = Work(
        time.perf_counter() - started,
        job.tally.left_out,
        command=command,
        estimated_seconds=seconds,
        estimated_bytes=size,
    )
    pixel = getattr(source.geometry, "pixel_size", 1.0) * round(
        source.geometry.data_shape[1] / shown.fitted.shape[1]
    )
    said = tuple(notes.lines), settings, (), work, tuple(notes.warnings)
    return ScanResult(
        shown.image.shape, pixel, source.decisions.center, *said, shown, lambda: shown.image
    )


def _run(
    request: ScanRequest, job: Job, files: tuple[Path, ...], client: Any, notes: Notes
) -> ScanResult:
    source, started, settings = job.source, time.perf_counter(), _settings(request, job.source)
    store: SliceStore | HeldSlices | None = None
    index = source.count // 2
    geometry, sinogram = source.geometry_of(index), source.samples[index]
    if source.count == 1:
        result = job.run_slice(request.watcher(job.options))
        solver, work = (
            result.settings,
            Work(steps=result.steps, sweeps=result.sweeps, stop_reason=result.stop_reason),
        )
    else:
        shape = (source.count, *source.geometry.image_shape)
        record = settings | job.options.given() | _SOLVERS.get(request.method, {})
        store = SliceStore(files[0], record) if files else HeldSlices(shape)
        work = Work(resumed_slices=len(store))
        if isinstance(store, SliceStore) and len(store):
            notes.add(f"Resuming: {len(store)} of {source.count} slices are in {store.folder}.")
        chosen = job.run_volume(store, client, request.progress or (lambda *_: None))
        solver = chosen.given()
    if store is None:
        whole = result.x
    elif (
        whole := store.image(index)
    ).shape != geometry.image_shape:  # the page needs the margins too
        whole = solve_slice(geometry, chosen, sinogram.data, sinogram.usable.astype(whole.dtype)).x
    shown = shown_slice(source, sinogram, geometry, whole, source.crop)
    image = shown.image if store is None else store.image(index)
    if request.method == DEFAULT_METHOD and sinogram.data.ndim == 2 and not notes.warnings:
        fit = compared(sinogram.data, shown.fitted, sinogram.usable)
        if is_poor(fit):
            notes.warn(
                f"the image leaves {fit.unexplained:.0%} of the data unexplained, beyond the "
                f"noise; {UNKNOWN_CAUSE}"
            )
    if request.refine and "refine" not in solver:  # the solver has warned; the page must too
        notes.warnings.append(VETO)
    settings |= {**solver, **_conclusions(request, job, notes)}
    pixel_size = getattr(source.geometry, "pixel_size", 1.0)
    extras = {"pixel_size": pixel_size, "unit": source.decisions.unit}
    if source.truth is not None:
        extras["truth"], work = source.truth, replace(work, snr=snr(source.truth, image))
    middle = pieces = Pieces.of("image", image, **extras)
    if store is not None:
        pieces = Pieces(
            "image",
            (source.count, *image.shape),
            image.dtype,
            store.images(),
            extras,
            source.slice_spacing,
        )
    for file, content in zip(files[: len(files) - request.page], (pieces, middle), strict=False):
        write_image(file, content, settings)
    if isinstance(store, SliceStore):
        store.remove()

    def load() -> Array:
        if isinstance(store, SliceStore):
            return find_image(open_file(files[0])).read()
        return image if store is None else np.array(list(store.images()))

    work = replace(work, seconds=time.perf_counter() - started, rays_left_out=job.tally.left_out)
    said = tuple(notes.lines), settings, files, work, tuple(notes.warnings)
    return ScanResult(pieces.shape, pixel_size, source.decisions.center, *said, shown, load)
