"""A planned scan, solved or previewed, and written with its settings."""

import math
import shlex
import time
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array, Notes, declared, number_or_word, require_memory
from recon._options import Reading, ScanRequest, Solving
from recon.io import Pieces, write_image
from recon.metrics import snr
from recon.scan._job import Job
from recon.scan._result import ScanResult, Work
from recon.scan._store import SliceStore
from recon.scan.plan import UNKNOWN_CAUSE, Plan
from recon.solvers import DEFAULT_METHOD, VETO, uses
from recon.usercode import digest
from recon.verdict import QUICK_LIMIT, TUNED, limit_for

# Raised when a method's images change, so that slices of two releases are never mixed in a volume.
_SOLVERS = {DEFAULT_METHOD: {"solver": 2}, "fbp": {"solver": 2}}


def run_preview(request: ScanRequest, job: Job, notes: Notes) -> ScanResult:
    plan, started = job.plan, time.perf_counter()
    found = plan.preview(job.solver)
    job.counts.add(found.sample)
    settings = {**plan.settings, "method": request.method, **found.settings}
    settings |= _conclusions(request, job, notes)
    # The finished slices stay on disk until the volume is written.
    size = math.prod(plan.shape) * found.image.itemsize * (2 if plan.shape[0] > 1 else 1)
    # A list of angles cannot be printed, so the full run finds it again.
    asked = plan.mended if plan.mended and plan.mended.angles is request.angles else request
    command = full_command(asked, plan.settings)
    notes.add(
        f"The full run takes about {duration(found.seconds)} and {max(size / 1e6, 1):,.0f} MB "
        f"of disk: {command}"
    )
    work = Work(time.perf_counter() - started, job.counts.left_out, command=command)
    work = replace(work, estimated_seconds=found.seconds, estimated_bytes=size)
    said = tuple(notes.lines), settings, (), work, tuple(notes.warnings)
    image, center = found.image, settings["center"]
    return ScanResult(image.shape, found.pixel_size, center, *said, found.shown, image)


def run_job(
    request: ScanRequest, job: Job, files: tuple[Path, ...], client: object, notes: Notes
) -> ScanResult:
    plan, started, streams = job.plan, time.perf_counter(), job.plan.streams(job.solver)
    settings = {**plan.settings, "method": request.method}
    given = {*request.keywords(), "stop"}  # defaults are left out, since releases add to them
    record = settings | {k: v for k, v in job.solver.keywords().items() if k in given}
    if not isinstance(prior := record.get("prior", ""), str):
        record["prior"] = digest(prior)  # so that an edited one does not finish the volume
    if (support := job.solver.get("support")) is not None:
        record["support"] = zlib.crc32(np.ascontiguousarray(support).data)
    if not files:
        require_memory(
            8 * math.prod(plan.shape), f"a volume of {plan.shape}", "give an output to stream to"
        )
    output = files[0] if files and streams else None
    store = SliceStore(plan.shape[1:], output, record | _SOLVERS.get(request.method, {}))
    if resumed := len(store):
        notes.add(f"Resuming: {resumed} of {plan.shape[0]} slices are in {store.folder}.")
    result = job.run(
        store, client, request.progress or (lambda *_: None), request.observers(job.solver)
    )
    if result and not streams:
        work = Work(steps=result.steps, sweeps=result.sweeps, stop_reason=result.stop_reason)
        settings |= result.settings
    else:
        work = Work(resumed_slices=resumed)
        settings |= replace(job.solver, **store.chosen).keywords()

    def whole() -> Array:
        middle = range(plan.shape[0] // 2, plan.shape[0] // 2 + 1)
        return (result if result and not streams else job.slab(middle).solve(job.solver)).x

    shown = plan.page(store.image, whole)
    settings |= _conclusions(request, job, notes)
    if support is not None:  # the mask itself would be megabytes of text
        settings["support"] = (
            str(request.support) if isinstance(request.support, str | Path) else "an array"
        )
    is_named = plan.has_diagnosis or any(job.counts.warnings())  # a cause of a poor fit
    is_checked = request.method == DEFAULT_METHOD and not shown.sections and not is_named
    if is_checked and shown.fitted.ndim == 2:
        # An image that was smoothed or cut short on request leaves more.
        limit = 2 * QUICK_LIMIT if request.keywords().keys() & TUNED else limit_for(settings)
        if complaint := shown.verdict(plan.photons).complaint(limit, *plan.numbers()):
            masked = ", and check that `support` holds the sample" * (support is not None)
            notes.warn(f"{complaint}; {UNKNOWN_CAUSE}{masked}")
    if request.refine and "refine" not in settings:  # the solver has warned; the page must too
        notes.warnings.append(VETO)
    notes.add(*choice_notes(request, settings))
    _write(plan, store, files[:-1] if request.page else files, settings)
    shape = plan.shape if len(store) > 1 else plan.shape[1:]
    kept = (
        files[0].resolve()
        if store.folder and len(store) > 1
        else np.reshape(list(store.images()), shape)
    )
    store.remove()
    score = None if plan.truth is None else snr(plan.truth, whole())
    work = replace(
        work, seconds=time.perf_counter() - started, rays_left_out=job.counts.left_out, snr=score
    )
    said = tuple(notes.lines), settings, files, work, tuple(notes.warnings)
    return ScanResult(shape, plan.pixel_size, settings["center"], *said, shown, kept)


def choice_notes(request: Solving, settings: Mapping[str, Any]) -> Iterator[str]:
    """What the regularised solver has chosen. A strength means nothing without the rest."""
    if request.method != DEFAULT_METHOD:
        return
    if is_lifted := "bounds" not in request.keywords() and settings["bounds"] is None:
        yield 'Only negative values explain the data, so they are kept; `bounds="0:"` forbids it.'
    if isinstance(number_or_word(request.strength or "auto"), str) and settings["prior"] != "none":
        names = ("prior", "strength", "corner", "oversample", "footprint", "blur")
        given = {name: settings[name] for name in names if settings.get(name)}
        if "shape" in settings:  # a matrix has only its own grid
            given.pop("oversample", None)
        if not isinstance(given["prior"], str):
            given["prior"] = str(request.prior if isinstance(request.prior, str) else "YOURS")
        words = [
            f'`{k}="{v}"`' if isinstance(v, str) else f"`{k}={v:.6g}`" for k, v in given.items()
        ]
        words += ['`bounds=":"`'] * is_lifted + ["`fix_outliers=True`"] * bool(
            settings.get("robust")
        )
        yield f"To repeat this choice, or to vary its strength, give all of: {' '.join(words)}"


def _conclusions(request: ScanRequest, job: Job, notes: Notes) -> dict[str, object]:
    """Say which corrections were made, and give what the settings record of the run."""
    notes.add(*job.counts.notes("Left out" if uses(request.method, "weights") else "Interpolated"))
    for line in job.counts.warnings():
        notes.warn(line)
    done = {"align": job.plan.settings.get("shifts"), "tilt": job.plan.settings.get("tilt")}
    return {
        "corrections": job.counts.made() + [name for name, value in done.items() if value],
        "input": Path(request.path).name,
        "crop": job.plan.crop[0].start or 0,
    }


def _write(
    plan: Plan, store: SliceStore, files: tuple[Path, ...], settings: dict[str, object]
) -> None:
    """The result and its picture. One slice is an image, not a volume."""
    extras = {"pixel_size": plan.pixel_size, "unit": settings["unit"]}
    extras |= {} if plan.truth is None else {"truth": plan.truth}
    middle = pieces = Pieces.of("image", store.image(len(store) // 2), **extras)
    if len(store) > 1:
        pieces = Pieces(
            "image", plan.shape, middle.dtype, store.images(), extras, plan.slice_spacing
        )
    for file, content in zip(files, (pieces, middle), strict=False):
        try:
            write_image(file, content, settings)
        except (OSError, ValueError) as error:
            kind = OSError if isinstance(error, OSError) else ValueError
            raise kind(
                f"{error}; {store.rescued() if file == files[0] else 'the image is written'}"
            ) from error


def full_command(request: Reading, settings: Mapping[str, Any]) -> str:
    """The options that differ from their defaults, and the axis that was found."""
    words = ["recon", "reconstruct", str(request.path)]
    found = {"center": settings["center"], "tilt": settings.get("tilt") or request.tilt}
    for name, (own, about) in declared(request).items():
        value, flag = found.get(name, getattr(request, name)), f"--{name.replace('_', '-')}"
        if not about.group or name == "preview" or np.array_equal(value, own.default):
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--{about.opposite or 'no-' + flag[2:]}")
        else:
            words.append(f"{flag}={_as_text(name, value)}")
    return shlex.join(words)


def _as_text(name: str, value: Any) -> str:
    if isinstance(value, slice):
        return ":".join(
            "" if part is None else str(part) for part in (value.start, value.stop, value.step)
        ).removesuffix(":")
    if name in ("angles", "vectors") and np.ndim(value):
        return "FILE"
    if isinstance(value, tuple | list | np.ndarray):
        return (":" if name == "bounds" else ",").join(
            "" if part is None else str(part) for part in value
        )
    return str(value)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
