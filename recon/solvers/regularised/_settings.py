"""The settings of the regularised image."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from recon._core import choice, integer, number, positive
from recon.operators import Discretisation
from recon.priors import PRIORS, Denoiser, Prior, TotalVariation
from recon.solvers._problem import Bounds
from recon.solvers._settings import Settings, frozen

STRENGTH_FACTORS = {"auto": 1.0, "smoother": 2.0, "sharper": 0.5}
MOST_SWEEPS = 300
LIKELIHOODS = ("gaussian", "transmission")
_MOST_BLUR = 0.125  # beyond it the finest detail would change its sign


@frozen
class RegularisedSettings(Settings):
    """The keywords of `reconstruct`. Making them checks them."""

    name, label, observers = "rrs-tv", "RRS-TV", ("history", "truth", "callback", "probe")

    prior: Any = "auto"
    strength: float | str = "auto"
    corner: float | None = None
    sweeps: int = MOST_SWEEPS
    x0: ArrayLike | None = None
    bounds: Bounds | str | None = "auto"
    support: ArrayLike | None = None
    weights: ArrayLike | None = None
    tol: float | None = None
    robust: bool | None = None
    blur: float | None = None
    refine: bool | None = None
    oversample: int | str = "auto"
    footprint: str | None = None
    shape: tuple[int, ...] | None = None
    coupled: bool | None = None
    likelihood: str | None = None
    flat: ArrayLike | None = None
    background: ArrayLike | None = None
    scale: float | None = None  # for a study's counts: the exponent over A x

    def __post_init__(self) -> None:
        is_own = isinstance(prior := self.prior, Prior) or callable(prior)
        if not is_own:
            choice(prior, ("auto", *PRIORS, "none"), "prior (if not a function or a Prior)")
        likelihood = choice(self.likelihood or "gaussian", LIKELIHOODS, "likelihood")
        if likelihood == "gaussian" and (self.flat is not None or self.background is not None):
            raise ValueError(
                '`flat` and `background` are for counts; give `likelihood="transmission"`'
            )
        integer(self.sweeps, "sweeps")
        if isinstance(self.strength, str):
            choice(self.strength, STRENGTH_FACTORS, "strength (if not a number)")
        else:
            positive(self.strength, "strength", or_zero=True)
        if prior == "none" and self.strength not in ("auto", 0):
            raise ValueError("without a prior there is no strength; leave it out")
        if self.corner is not None:
            with_corner = [name for name, kind in PRIORS.items() if kind.corners]
            if not (self.priors(1.0)[0].corners if is_own else prior in ("auto", *with_corner)):
                raise ValueError(
                    f"corner belongs to {', '.join(with_corner)}, not {prior}; leave it out"
                )
            positive(self.corner, "corner", or_zero=True)
        if self.blur is not None and not 0 <= number(self.blur, "blur") <= _MOST_BLUR:
            raise ValueError(f"blur must be from 0 to {_MOST_BLUR}, not {self.blur}")
        if isinstance(self.oversample, bool) or self.oversample not in ("auto", 1, 2):
            raise ValueError(f'`oversample` must be "auto", 1 or 2, not {self.oversample!r}')
        if self.footprint is not None:
            choice(self.footprint, ("bin", "ray", "line"), "footprint")
        if self.footprint == "line" and self.oversample == 2:
            raise ValueError('`footprint="line"` is on the plain grid; leave out `oversample`')
        if isinstance(self.bounds, str):
            choice(self.bounds, ("auto",), "bounds (if not a pair)")
        if self.tol is not None:
            positive(self.tol, "tol", or_zero=True)

    @property
    def leaves_prior_open(self) -> bool:
        """If the strength or the corner is a number, "auto" means total variation."""
        return self.prior == "auto" and isinstance(self.strength, str) and self.corner is None

    def discretisation(self) -> Discretisation:
        """If the strength, the corner or the blur is a number, "auto" means the plain grid."""
        is_chosen = isinstance(self.strength, str) and self.prior != "none"
        auto = (
            None
            if is_chosen and self.corner is None and self.blur is None and self.footprint != "line"
            else 1
        )
        oversample = auto if self.oversample == "auto" else int(self.oversample)
        if is_chosen:
            return Discretisation(oversample, self.footprint, self.blur)
        return Discretisation(oversample, self.footprint or "bin", self.blur or 0.0)

    def priors(self, contrast: float) -> list[Prior]:
        """The given prior, with each corner that it may have."""
        kind = PRIORS.get(self.prior, TotalVariation) if isinstance(self.prior, str) else self.prior
        if isinstance(kind, type) and issubclass(kind, Prior):
            kind = kind()
        prior = kind if isinstance(kind, Prior) else Denoiser(denoise=kind)
        corner = self.corner if self.corner is not None else prior.corner or None
        return prior.candidates(contrast) if corner is None else [replace(prior, corner=corner)]

    def fixed_prior(self, contrast: float) -> Prior:
        """For a strength that is a number."""
        return replace(self.priors(contrast)[0], strength=float(self.strength))

    def keywords(self) -> dict[str, object]:
        """For `reconstruct`, which has no method, and whose default bounds are not None."""
        keywords = super().keywords() | {"bounds": self.bounds}
        del keywords["method"]
        if not self.coupled:
            keywords.pop("coupled", None)
        return keywords
