"""`reconstruct_file`: from a file to an image or volume, in one call."""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import Notes, called_as, cluster, thread_limit
from recon.io import (
    ARRAY_WRITERS,
    check_output,
    checked_suffix,
    locked,
    own_picture,
    preview_path,
    write_figure,
)
from recon.io.scans import Scan
from recon.scan._cone_job import ConeJob
from recon.scan._job import Job
from recon.scan._memory import lack_of_room, stack_sizes
from recon.scan._open import opened
from recon.scan._request import ScanRequest
from recon.scan._result import ScanResult
from recon.scan._run import run_cone, run_preview, run_stack, volume_shape
from recon.scan.cone import ConePlan, nominal_sizes
from recon.scan.plan import (
    Plan,
    Simulated,
    require_range,
)
from recon.solvers import settings_for

_PAGE_DPI, _PAGE_MARK = 130, {"Software": "rrs-recon page"}
_PAGE_PNG = {"compress_level": 2}  # noise hardly shrinks at the slower levels


@called_as(ScanRequest)
def reconstruct_file(request: ScanRequest) -> ScanResult:
    """Reconstruct the scan in a file or folder, as ``recon reconstruct`` does.

    Each option of the command is a keyword, with underscores for its hyphens. It takes the
    command's text or the Python value: ``slices="1:3"`` or ``slice(1, 3)``, ``bounds="0:1"`` or
    ``(0, 1)``. What is not given is found from the file and the data, and said in the notes.
    Detector rows and bins are the file's own, counted from 0 before any selection or binning.

    Parameters
    ----------
    path : str or path-like
        A scan, a sinogram, or a folder of projections.
    output : str or path-like, optional
        A file to write, whose extension picks the format: .tif, .npy, .npz, .h5, .mat or .png. A
        volume is then streamed a few slices at a time, and the same call resumes it. A second run
        on it is refused while the first lasts. Without one, nothing is written.
    angles : array_like, str or path-like, optional
        The angle of each view: the values, a file or an array in the scan that lists them,
        ``"START:STOP[:STEP]"`` without STOP, or ``"FIRST..LAST"`` with both ends. By default the
        file's, or else a half or full turn, as the data show.
    center : float, optional
        The detector bin of the rotation axis. By default it is found.
    data : {"intensity", "absorption", "negated"}, optional
        What the values are: intensities, whose logarithm is taken; line integrals; or line
        integrals with the opposite sign. By default the first two are told apart from the data.
    slices : slice, int or str, optional
        The detector rows to reconstruct. The default is all.
    remove_stripes : bool, default False
        Also remove faint stripes, which become rings. By default only those that stand out go.
    bin : int, default 1
        Average this many rays, and this many slices, into one.
    use_views : slice, int, str or sequence of int, optional
        The views to use; as text, several ranges may be parted by commas. The default is all.
    use_rays : slice or str, optional
        The detector columns to use, as a range without a step. The default is all.
    dataset : str, optional
        The name of the array to read, if the file holds several.
    flats : str or path-like, optional
        The flat fields: an array in the scan, a file, or ``"none"``. By default the scan's own.
    darks : str or path-like, optional
        The dark fields, in the same forms.
    axes : str or sequence of str, optional
        The order of the array's axes, such as ``"slices,views,rays"``. By default the file's, or
        ``"views,slices,rays"``.
    angle_unit : {"degrees", "radians"}, optional
        The unit of the listed angles. By default the file's, or inferred from their span and step.
    angle_entries : slice, int or str, optional
        The entries of the list of angles that belong to the views, if it holds more.
    size : int, (int, int) or str, optional
        The image's side, or its rows and columns, in pixels. By default it spans the detector.
    thickness : int, optional
        Read the scan as a tilt series of a slab that is this many pixels thick.
    tilt : float, optional
        The tilt of the rotation axis in the detector's plane, in degrees; each slice then has its
        own `center`, or a cone's views are resampled. By default it is found, and 0 keeps the axis
        upright.
    clockwise : bool, optional
        Whether the angles turn clockwise. By default they do not, unless a fan or cone fits only
        that way.
    fix_outliers : bool, optional
        Leave out stuck pixels, shadows and zingers (bright hits). By default they are left out
        where found. False keeps every finite ray, and turns off the robust fit of ``"rrs-tv"``.
    fix_beam : bool, optional
        Level each view by the air at its ends. By default this is done if air is clearly not 0.
    align : bool, optional
        Shift the views sideways into line. By default this is done if they jitter.
    keep_stripes : bool, default False
        Remove no stripes. It excludes `remove_stripes`.
    pixel_size : float, optional
        The side of a pixel, in `unit`. The default is a bin's width at the axis, after binning.
    spacing : float, optional
        The distance between detector bins, in `unit`. By default the file's, or 1.
    unit : str, optional
        The unit of length, such as ``"mm"``. A file's own lengths are converted to it.
    source_distance : float, optional
        For a fan or cone, the distance from the source to the axis, in `unit`.
    detector_distance : float, optional
        For a fan or cone, the distance from the source to the detector, in `unit`.
    detector : {"flat", "curved"}, optional
        For a fan beam, the shape of the detector. The default is flat.
    mirror : bool, optional
        For a fan beam, whether the source is on the opposite side, as in ASTRA's convention.
    model : {"line", "linear"}, optional
        The projector: exact lengths of intersection, or linear interpolation. The default is
        ``"linear"``, or the model with which simulated data were saved.
    hardening : bool, str or sequence of float, optional
        Correct beam hardening with a polynomial. True or ``"auto"`` finds it from the data;
        numbers c2, c3, ... replace each line integral p by ``p + c2 p^2 + c3 p^3 + ...``.
    phase_filter : float, optional
        Paganin's filter: the views' transmission is divided in Fourier space by ``1 + a k^2``, with
        k in radians per detector pixel. This is a, in pixels squared.
    beam : {"parallel", "fan", "cone"}, optional
        The shape of the beam. By default it is a cone if the scanner's file says so, a fan if
        there are distances, and else parallel. A cone needs both distances and `spacing`.
    method : str, default "rrs-tv"
        The regularised solver of `recon.reconstruct`, or any method of `recon.solve`, such as
        ``"rrs"``, ``"sart"``, ``"cgls"`` or ``"fbp"``.
    strength : float or {"auto", "smoother", "sharper"}, optional
        For ``"rrs-tv"``, the regularisation parameter. By default it is chosen from the data, once
        for a whole volume.
    prior : {"tv", "huber", "structure", "quadratic", "none"}, optional
        For ``"rrs-tv"``, the prior. The default is that of `recon.reconstruct`.
    refine : bool, default False
        End ``"rrs-tv"`` with a small learned step.
    bounds : (low, high) or str, optional
        Bounds on the image's values; None or a blank leaves a side open, so ``":"`` is no bound.
        By default ``"rrs-tv"`` keeps the image non-negative, and other methods leave it free.
    q : int, optional
        For ``"rrs"``, the number of points in a restart. The default is 10.
    sweeps : float, optional
        The budget, in passes over the rows of the system. The default is the method's.
    steps : int, optional
        The budget in single rows, in place of `sweeps`.
    order : str or array_like, optional
        The order of the rows: ``"weighted"``, ``"uniform"``, ``"shuffle"``, ``"cyclic"``,
        ``"greedy"``, or their indices. The default is the method's.
    relaxation : float or str, optional
        The factor on each update; or, for the simultaneous methods, one of the rules ``"line"``,
        ``"psi1"``, ``"psi2"``, ``"psi1mod"`` and ``"psi2mod"``.
    damping : float, optional
        For the Kaczmarz methods: this times the largest squared row norm is added to each
        squared row norm.
    tail : float, optional
        For ``"rrs"``, average the iterates over this last fraction of the budget.
    filter : {"ramp", "shepp-logan", "cosine", "hamming", "hann"}, optional
        For ``"fbp"``, the filter.
    block : int, optional
        For the block methods, the number of rows in a block. The default is 10.
    momentum : float, optional
        For ``"rrs"``, the share of its last move to repeat.
    point_weights : array_like or str, optional
        For ``"rrs"``, the `q` weights of a restart's points, or ``"circumcenter"``. By default
        they are equal.
    stop : str or StoppingRule, optional
        A rule of `recon.stopping`, or its name: ``"residual"``, ``"discrepancy"``, ``"monotone"``
        or ``"ncp"``.
    tol : float, optional
        For ``stop="residual"``, which it implies, the limit on ``|b - Ax| / |b|``. The default is
        1e-6.
    noise_norm : float, optional
        For ``stop="discrepancy"`` or ``"monotone"``, the 2-norm of the noise in the line
        integrals. Simulated data bring their own.
    seed : int, numpy.random.Generator or None, default 0
        The seed of all random numbers; None draws a new one.
    progress : callable, optional
        Called as ``progress(done, total)``, in slices for a volume and in sweeps for one slice
        or for a volume that is solved at once. The total is None if it is not known.
    notify : callable, optional
        Called with each note as soon as it is made.
    oversample : {"auto", 1, 2}, default "auto"
        For ``"rrs-tv"``, as for `reconstruct`: 2 solves on a grid twice as fine.
    footprint : {"bin", "ray"}, optional
        What a datum is on that finer grid, as in `reconstruct`.
    preview : bool, default False
        Solve one binned slice, write only its page, and note the full run's command, time and
        disk space.
    page : bool, default True
        Also write the result's ``plot()`` as a PNG beside the output.
    coupled : bool, default False
        For ``"rrs-tv"`` on a parallel or fan stack: solve all slices at once, in memory, with a
        prior that also acts across them.
    threads : int, optional
        The most threads to use. The default is all cores.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve the slices.
    client : distributed.Client, optional
        A Dask client, in place of `scheduler`.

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
        check_output(output, [path])
    bounds = settings_for(request.method, keywords).get("bounds")
    with (
        thread_limit(request.threads),
        cluster(request.scheduler, request.client) as client,
        ExitStack() as writing,
    ):
        # A method that ignores the sign must not hide a wrong one, so only bounds allow it.
        signed = bounds is not None and (bounds[0] is None or np.min(bounds[0]) < 0)
        source = opened(request, notes, bool(signed), partial(_admit, request, notes))
        job: Job | ConeJob
        if isinstance(source, ConePlan):
            job = ConeJob(
                source, settings_for(request.method, {**keywords, "stop": request.rule()})
            )
        else:
            sample = source.samples[source.sample].data
            require_range(sample, sample.dtype.name)
            stop = request.rule(source.noise_norm)
            job = Job(source, settings_for(request.method, {**keywords, "stop": stop}))
        files = _outputs(request, source)
        if files:
            writing.enter_context(locked(files[0]))
        if request.preview:
            result = run_preview(request, job, notes)
        elif isinstance(job, ConeJob):
            result = run_cone(request, job, files, client, notes)
        else:
            result = run_stack(request, job, files, client, notes)
        if files and (request.page or request.preview):
            write_figure(
                files[-1], result.plot(), dpi=_PAGE_DPI, metadata=_PAGE_MARK, pil_kwargs=_PAGE_PNG
            )
    return replace(result, files=files)


def _admit(request: ScanRequest, notes: Notes, scan: Scan, is_cone: bool) -> None:
    """Refuse what the method cannot do with this scan."""
    for name in ("refine", "coupled"):
        if is_cone and getattr(request, name):
            raise ValueError(
                f"`{name}` is for parallel and fan beams, not for a cone; leave it out"
            )
    if not request.coupled and (not is_cone or request.method == "fbp"):
        return
    otherwise = 'use `method="fbp"`' if is_cone else "leave out `coupled`"
    if request.scheduler or request.client:
        raise ValueError(
            f"this volume is solved at once, on one machine; leave out `scheduler`, or {otherwise}"
        )
    room = scan, request.choices(), nominal_sizes if is_cone else stack_sizes
    if refusal := lack_of_room(*room, otherwise):
        if not request.preview:
            raise ValueError(refusal)
        notes.warn(refusal)


def _outputs(request: ScanRequest, source: Plan | Simulated | ConePlan) -> tuple[Path, ...]:
    """The result, its picture if that is another file, and the page."""
    if request.output is None:
        return ()
    output = Path(request.output)
    page = own_picture(
        output.with_name(f"{output.stem}-{'preview' if request.preview else 'page'}.png"),
        _PAGE_MARK,
        source.files,
    )
    count = math.prod(volume_shape(source)[:-2])
    if request.preview:
        files = [page]
    elif count > 1 and output.suffix.lower() == ".png":
        raise ValueError(f"a PNG holds one of the {count} slices; use `slices`, or .tif")
    else:
        files = list(dict.fromkeys([output, preview_path(output, source.files)]))
        if request.page:
            files.append(page)
    for file in files:
        check_output(file, source.files)
    return tuple(files)
