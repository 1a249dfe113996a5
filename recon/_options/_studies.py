"""The options of `compare` and `converge`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from recon._core import FileName, Seed, option, option_of
from recon._options._scans import (
    GEOMETRY,
    INPUT,
    METHOD,
    OUTPUT,
    RUNNING,
    Reading,
    ScanRequest,
    SystemRequest,
)

# The metavar of values parted by commas, which may also be given by repeating the flag.
LIST = "LIST"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Trials:
    # Those without a group have flags of another form.
    methods: Any = option(
        ("rs", "rrs"),
        "",
        'Names of `solve`\'s methods or "rrs-tv", your own functions and `Method` values; in a '
        "dict, by label.",
    )
    q: int | Sequence[int] | None = option(
        None, METHOD, "Values of q. By default 5, 10 and 20 for rrs.", metavar=LIST
    )
    vary: Mapping[str, Iterable[Any]] | None = option(
        None, "", "The values of any option of the methods. Several give their grid."
    )
    solution: str = option(
        "ones",
        INPUT,
        "The x of b = Ax, for a system without a b: ones, random or sparse:K.",
        "These are all ones, standard normal, or K standard normal entries among zeros. A sparse "
        "one is itself the target.",
    )
    seed: Seed = option(None, "", "Of the noise, the systems and the methods' random choices.")
    scores: Mapping[str, Callable[..., float] | str] | Sequence[str] | None = option(
        None,
        "",
        "Your own scores by name, each ``f(truth, estimate)``, ``f(truth, estimate, trial)`` or "
        '"FILE.py:NAME". They are taken of every method, along the curve and at the end.',
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Running:
    output: FileName | None = option(
        None,
        "",
        "A folder for the tables, the figures, index.html and study.toml. It also keeps each "
        "finished run, so that a later call repeats only the runs with your own code.",
    )
    reuse: bool = option(
        False, RUNNING, "Also take the kept runs of your own code, which must be unchanged."
    )
    progress: Callable[[int, int], object] | None = option(
        None, "", "Is told the runs done and their total."
    )
    client: Any = option(None, "", "A Dask client, to run on its cluster.")


@dataclass(frozen=True, eq=False, kw_only=True)
class FileOptions:
    """How files are read: as `recon solve` reads a system, and `recon reconstruct` a scan."""

    dataset: str | None = option_of(Reading, "dataset")
    right_side: str | None = option_of(SystemRequest, "right_side")
    shape: int | tuple[int, int] | str | None = option_of(SystemRequest, "shape")
    pixel_order: str | None = option_of(SystemRequest, "pixel_order")
    bin: int = option_of(Reading, "bin")
    slices: slice | int | str | None = option(
        None, INPUT, "Of a scan, the detector rows whose middle one is taken.", metavar="A:B[:STEP]"
    )
    center: float | None = option_of(Reading, "center")

    def given(self) -> list[str]:
        return [own.name for own in fields(FileOptions) if getattr(self, own.name) != own.default]


@dataclass(frozen=True, eq=False)
class Comparison(FileOptions, _Trials):
    geometry: Any
    phantoms: FileName | Sequence[str] | Mapping[str, str | ArrayLike] | ArrayLike | None = None
    _: KW_ONLY
    noise: float | Sequence[float] | None = option(
        None,
        INPUT,
        "Relative noise levels. By default 0.01.",
        "On a system's own b the noise is added to what it has. A scan and an exported trial get "
        "none by default.",
        metavar=LIST,
    )
    photons: float | Sequence[float] | None = option(
        None, INPUT, "Photon counts, for Poisson noise instead.", metavar=LIST
    )
    attenuation: float | None = option(
        None, INPUT, "With photon counts, the largest line integral. By default 2."
    )
    outliers: float | Sequence[float] | None = option(
        None,
        INPUT,
        "Shares of the data that are off by 0.5 to 1.5 times their RMS, either way.",
        metavar=LIST,
    )
    matrix_noise: float | Sequence[float] | None = option(
        None,
        INPUT,
        "Relative levels of noise in the matrix.",
        "The methods get A + E in place of A, with Gaussian E on the stored entries and "
        "``|E|_F = matrix_noise |A|_F``.",
        metavar=LIST,
    )
    projection: str = option(
        "same",
        GEOMETRY,
        "Data from the same model, a fine grid, or exact integrals: same, fine, exact.",
    )
    sweeps: int = option(100, METHOD, "The budget, in passes over the rows.")
    seconds: float | None = option(
        None, METHOD, "A budget of time, in place of sweeps.", "Runs then take turns."
    )
    trials: int = option(3, METHOD, "Draws of the noise and the row order.")
    held_out: float | None = option(
        None,
        METHOD,
        "The share of the views to hide and predict. By default 0.2 for a scan, and else none.",
        "Of a matrix, rows are hidden. The score `held_out` is the SNR in dB with which the "
        "methods predict those data.",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CompareRequest(_Running, Comparison):
    threads: int | None = option_of(ScanRequest, "threads")


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Comparison):
    """A comparison, and how the tables in its folder are condensed."""

    pool: bool = option(False, OUTPUT, "Take means over the images, not over the trials.")
    tuned: bool = option(
        False, OUTPUT, "Show each method at its best varied values, picked with the truth."
    )


@dataclass(frozen=True, eq=False)
class ConvergenceDesign(_Trials):
    systems: Any
    _: KW_ONLY
    tol: float = option(1e-6, METHOD, "The squared relative error to reach.")
    max_steps: int = option(
        100_000,
        METHOD,
        "The cap on the rows used.",
        '``Method("rs", steps=5000)`` gives one of our methods its own.',
    )
    trials: int = option(10, METHOD, "Draws of the row order, and of random systems.")
    dataset: str | None = option_of(Reading, "dataset")
    right_side: str | None = option_of(SystemRequest, "right_side")


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvergeRequest(_Running, ConvergenceDesign):
    threads: int | None = option(1, RUNNING, "Runs at a time; more than one blurs the times.")
