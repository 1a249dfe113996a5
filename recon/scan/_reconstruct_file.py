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
    preview_path,
    write_image,
)
from recon.io.formats import open_file
from recon.metrics import snr
from recon.scan._job import Job
from recon.scan._plan import Plan
from recon.scan._request import ScanRequest
from recon.scan._result import ScanResult, Work
from recon.scan._source import Simulated, open_source
from recon.scan._store import HeldSlices, SliceStore
from recon.solvers import DEFAULT_METHOD, check_options, uses

# Raised when a method's images change, so that slices of two releases are never mixed in a volume.
_SOLVERS = {DEFAULT_METHOD: {"solver": 2}, "fbp": {"solver": 2}}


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
        source = open_source(path, request.names(), request.choices())
        notes.add(*source.notes)
        job = Job(source, replace(options, stop=request.rule(source.noise_norm)))
        return _run(request, job, _outputs(output, source), client, notes)


def _outputs(output: Path | None, source: Plan | Simulated) -> tuple[Path, ...]:
    """The result, and its preview if that is another file."""
    if output is None:
        return ()
    if source.count > 1 and output.suffix.lower() == ".png":
        raise ValueError(f"a PNG holds one of the {source.count} slices; use --slices, or .tif")
    files = tuple(dict.fromkeys([output, preview_path(output, source.files)]))
    for file in files:
        check_output(file, source.files)
    return files


def _run(
    request: ScanRequest, job: Job, files: tuple[Path, ...], client: Any, notes: Notes
) -> ScanResult:
    source, started = job.source, time.perf_counter()
    settings = {
        **source.decisions.recorded(),
        "geometry": description(source.geometry),
        "method": request.method,
    }
    store: SliceStore | HeldSlices | None = None
    if source.count == 1:
        result = job.run_slice(request.watcher(job.options))
        image, solver = result.x, result.settings
        work = Work(steps=result.steps, sweeps=result.sweeps, stop_reason=result.stop_reason)
    else:
        shape = (source.count, *source.geometry.image_shape)
        record = settings | job.options.given() | _SOLVERS.get(request.method, {})
        store = SliceStore(files[0], record) if files else HeldSlices(shape)
        work = Work(resumed_slices=len(store))
        if isinstance(store, SliceStore) and len(store):
            notes.add(f"Resuming: {len(store)} of {source.count} slices are in {store.folder}.")
        solver = job.run_volume(store, client, request.progress or (lambda *_: None)).given()
        image = store.image(source.count // 2)
    settings |= {**solver, "input": Path(request.path).name, "crop": source.crop[0].start or 0}
    pixel_size = getattr(source.geometry, "pixel_size", 1.0)
    extras = {"pixel_size": pixel_size, "unit": source.decisions.unit}
    if source.truth is not None:
        extras["truth"], work = source.truth, replace(work, snr=snr(source.truth, image))
    shown = whole = Pieces.of("image", image, **extras)
    if store is not None:
        whole = Pieces("image", (source.count, *image.shape), image.dtype, store.images(), extras)
    for file, pieces in zip(files, (whole, shown), strict=False):
        write_image(file, pieces, settings)
    if isinstance(store, SliceStore):
        store.remove()
    if job.left_out:
        verb = "Left out" if uses(request.method, "weights") else "Interpolated"
        notes.add(
            f"{verb} {job.left_out:,} rays that are not finite, not above the dark field, stuck, "
            "or in a blank view."
        )

    def load() -> Array:
        if isinstance(store, SliceStore):
            return find_image(open_file(files[0])).read()
        return image if store is None else np.array(list(store.images()))

    work = replace(work, seconds=time.perf_counter() - started, rays_left_out=job.left_out)
    center, lines = source.decisions.center, tuple(notes.lines)
    return ScanResult(whole.shape, pixel_size, center, lines, settings, files, work, image, load)
