"""Whether a solution explains its data, on the model of the rays that it was solved with."""

from collections.abc import Callable

from recon._core import Array
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._settings import RegularisedSettings
from recon.verdict import TUNED, Verdict, judged

Judge = Callable[[Verdict], None]


def is_automatic(settings: RegularisedSettings) -> bool:
    return all(settings.get(name) == RegularisedSettings().get(name) for name in TUNED)


def verdict_on(misfit: Misfit, image: Array) -> Verdict:
    """Only neighbouring views show the noise, so rows that form no views are not judged."""
    operator = misfit.problem.operator
    if not operator.has_views:
        return Verdict()
    fitted = operator.project(image)
    data, weights = misfit.term.quadratic(misfit.data, misfit.weights, lambda: fitted)
    used = weights * (operator.rough_norms > 0)
    data, fitted, used = (each.reshape(operator.data_shape) for each in (data, fitted, used))
    return judged(data, fitted, used, operator.view_order())
