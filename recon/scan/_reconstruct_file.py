"""`reconstruct_file`: from a file to an image or volume, in one call."""

import math
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import Notes, called_as, cluster, memory_limit, positive, thread_limit
from recon._options import Reading, ScanRequest
from recon.geometry import grid_shape, no_formula
from recon.io import (
    ARRAY_WRITERS,
    check_output,
    check_size,
    checked_suffix,
    locked,
    own_picture,
    preview_path,
    write_figure,
)
from recon.io.scans import Scan
from recon.prepare import checked_instrument, natural_pixel
from recon.scan._job import Job
from recon.scan._open import opened
from recon.scan._result import ScanResult
from recon.scan._run import run_job, run_preview
from recon.scan._support import support_of
from recon.scan.cone import cone_lengths
from recon.scan.plan import Plan, Reader
from recon.solvers import settings_for, uses
from recon.solvers.regularised import volume_bytes

_PAGE_DPI, _PAGE_MARK = 130, {"Software": "rrs-recon page"}
_PAGE_PNG = {"compress_level": 2}  # noise hardly shrinks at the slower levels
_LARGEST_BIN = 64


@called_as(ScanRequest)
def reconstruct_file(request: ScanRequest) -> ScanResult:
    """Reconstruct the scan in a file or folder, as ``recon reconstruct`` does.

    Each option for the scan is a keyword, with underscores for its flag's hyphens. It takes the
    command's text or the Python value: ``slices="1:3"`` or ``slice(1, 3)``, ``bounds="0:1"`` or
    ``(0, 1)``. What is not given is found from the file and the data, and said in the notes.
    Detector rows and bins are the file's own, counted from 0 before any selection or binning.

    Parameters
    ----------
    path : str or path-like
        A scan, a sinogram, or a folder of projections.
    OPTIONS

    Returns
    -------
    ScanResult
        Its ``x`` is the image ``(rows, columns)`` or the volume ``(slices, rows, columns)``, in
        attenuation per `unit` of length. It also has ``shape``, ``pixel_size``, ``center``,
        ``notes``, ``warnings``, ``settings``, ``files``, ``work`` and ``plot()``.

    Warns
    -----
    UserWarning
        If the axis is doubtful, or the image leaves much of the data unexplained. The warning
        names the keyword that would fit better, if one does.

    Examples
    --------
    >>> import numpy as np, phantoms, recon
    >>> geometry = recon.ParallelBeam(48, np.arange(0, 180, 3), rays=48)
    >>> np.save("sinogram.npy", geometry.project(phantoms.smooth(48)))
    >>> result = recon.reconstruct_file("sinogram.npy", angles="0:180", method="fbp")
    >>> result.x.shape, result.settings["data"]
    ((48, 48), 'absorption')
    """
    path, keywords, notes = Path(request.path), request.keywords(), Notes(request.notify)
    output = None if request.output is None else Path(request.output)
    if output:
        checked_suffix(output, ARRAY_WRITERS)
        mask = request.support if isinstance(request.support, str | os.PathLike) else path
        check_output(output, [path, Path(mask)])
    bounds = settings_for(request.method, keywords).get("bounds")
    with (
        thread_limit(request.threads),
        cluster(request.scheduler, request.client) as client,
        ExitStack() as writing,
    ):
        # The check allows negative values only if `bounds` do, so a wrong sign is always named.
        signed = not isinstance(bounds, str | None) and (bounds[0] is None or np.min(bounds[0]) < 0)
        plan = opened(request, notes, bool(signed), partial(_admit, request, notes))
        plan.memory, plan.is_spread = request.budget, client is not None
        own = {"stop": request.rule(plan.noise_norm), **_for_counts(request, plan, notes)}
        own["support"] = support_of(request, plan)
        job = Job(plan, settings_for(request.method, {**keywords, **own}))
        if files := _outputs(request, plan):
            writing.enter_context(locked(files[0]))
        if request.preview:
            result = run_preview(request, job, notes)
        else:
            result = run_job(request, job, files, client, notes)
        if files and (request.page or request.preview):
            write_figure(
                files[-1], result.plot(), dpi=_PAGE_DPI, metadata=_PAGE_MARK, pil_kwargs=_PAGE_PNG
            )
    return replace(result, files=files)


def _for_counts(request: ScanRequest, plan: Plan, notes: Notes) -> dict[str, object]:
    """The solver's keywords for a scan of few counts."""
    if not plan.photons:
        return {}
    few = f"the open beam has {plan.photons.flat:.3g} counts a ray"
    if uses(request.method, "flat"):
        notes.add(
            f'Counts: {few}, and they are fitted as Poisson; `likelihood="gaussian"` overrides it.'
        )
        return {"likelihood": "transmission", **plan.photons._asdict()}
    notes.warn(
        f"{few} and many rays have very few, so their logarithms are biased and dense parts may be "
        "too low; the default `method` fits the counts themselves"
    )
    return {}


def _admit(request: ScanRequest, notes: Notes, scan: Scan, is_cone: bool) -> None:
    """Refuse what the method cannot do with this scan."""
    for name in ("refine", "coupled"):
        if (is_cone or request.is_stated) and getattr(request, name):
            raise ValueError(
                f"`{name}` is for parallel and fan beams, not for a cone; leave it out"
            )
    if request.is_stated:
        if request.method == "fbp":
            no_formula()
        return
    if not request.coupled and (not is_cone or request.method == "fbp"):
        return
    asked, otherwise = request, 'use `method="fbp"`' if is_cone else "leave out `coupled`"
    if is_cone:  # it is solved in slabs, so only the thinnest must fit
        rows = Reader(scan, request).rows
        asked = replace(request, slices=rows[-1] if rows.step > 0 else request.slices)
    elif request.scheduler or request.client:
        raise ValueError(
            f"this volume is solved at once, on one machine; leave out `scheduler`, or {otherwise}"
        )
    if refusal := _lack_of_room(scan, asked, is_cone, otherwise):
        if not request.preview:
            raise ValueError(refusal)
        notes.warn(refusal)


def _outputs(request: ScanRequest, plan: Plan) -> tuple[Path, ...]:
    """The result, its picture if that is another file, and the page."""
    if request.output is None:
        return ()
    output = Path(request.output)
    page = own_picture(
        output.with_name(f"{output.stem}-{'preview' if request.preview else 'page'}.png"),
        _PAGE_MARK,
        plan.files,
    )
    check_size(output, math.prod(plan.shape) * plan.dtype.itemsize)
    if request.preview:
        files = [page]
    elif (count := plan.shape[0]) > 1 and output.suffix.lower() == ".png":
        raise ValueError(f"a PNG holds one of the {count} slices; use `slices`, or .tif")
    else:
        files = list(dict.fromkeys([output, preview_path(output, plan.files)]))
        if request.page:
            files.append(page)
    for file in files:
        check_output(file, plan.files)
    return tuple(files)


def _bytes(scan: Scan, asked: Reading, is_cone: bool) -> int:
    """From the scan's shape and lengths alone."""
    reader, count = Reader(scan, asked), scan.frames.shape[1]
    lengths = (
        cone_lengths(scan, asked)
        if is_cone
        else checked_instrument(scan.instrument, asked.instrument, [])
    )
    size, natural = reader.binning, natural_pixel(lengths) * reader.binning
    pixel = natural if asked.pixel_size is None else positive(asked.pixel_size, "`pixel_size`")
    side = max(1, round((rays := len(reader.columns) // size) * natural / pixel))
    height, width = (max(side, each) for each in grid_shape(asked.grid.size or side))
    area, rows, slices = (asked.thickness or height) * width, reader.count, reader.count
    if is_cone:  # its rays cross the slices at a slant, so the rows see more slices than their own
        reach = min(math.sqrt(area / 2) * pixel / (lengths.source_distance or 1), 1.0)
        ends = [abs(row - count / 2) for row in (min(reader.rows), max(reader.rows) + 1)]
        seen = min(abs(reader.rows[-1] - reader.rows[0]) + 1 + reach * sum(ends), count)
        reached = min(seen + reach * sum(ends), count * (1 + reach))
        rows, slices = math.ceil(seen / size), math.ceil(reached / size * natural / pixel)
    return volume_bytes(slices * area, len(reader.views) * rows * rays)


def _lack_of_room(scan: Scan, asked: ScanRequest, is_cone: bool, otherwise: str) -> str | None:
    """The refusal, if any. It names the least `bin` that would fit, and then `otherwise`."""
    size, limit = _bytes(scan, asked, is_cone), asked.budget or memory_limit() / 2
    if size <= limit:
        return None
    remedy = "a larger `bin` and `pixel_size`, a smaller `size`"
    with suppress(ValueError):  # the bins have become wider than the detector
        for binning in range(asked.bin + 1, _LARGEST_BIN + 1):
            if _bytes(scan, replace(asked, bin=binning), is_cone) <= limit:
                remedy = f"`bin={binning}`, which would fit"
                break
    source = "`memory`" if asked.budget else "half of the memory"
    return (
        f"an iterative reconstruction would take about {size / 1e6:,.0f} MB at once, and the limit "
        f"is {limit / 1e6:,.0f} MB ({source}); give {remedy}, or fewer `slices`, or {otherwise}"
    )
