"""The prior and its strength, chosen by how well they predict data that were held out."""

import math

import numpy as np

from recon._core import on_threads, thread_limit
from recon.solvers.regularised._means import choose_blur
from recon.solvers.regularised._misfit import LARGE_IMAGE, PARTS, Misfit, held_out
from recon.solvers.regularised._penalty import USUAL_STEP, Penalty
from recon.solvers.regularised._search import Search

_RAYS_SIDE_BY_SIDE = 1_500_000  # beyond this, two searches at once take too much memory
_SMOOTH, _EVEN, _HARD = 0.26, 0.45, 0.62  # shares of the total variation that lie in large steps
_HANDICAP = 0.04
_RINGING = 0.3  # of the misfit at edges; beyond it the later kinds predict well by ringing


def first_guess(misfit: Misfit, kind: Penalty) -> Penalty:
    """That kind of penalty, pulling about as hard as the noise does."""
    share = 0.3 if kind.corner >= misfit.scale else 0.5 if kind.corner else 1.0
    return kind.pulling(share * misfit.noise_in_image, USUAL_STEP * misfit.scale)


def choose_penalty(misfit: Misfit, kinds: list[Penalty], blurs: bool) -> tuple[Penalty, float]:
    """A penalty and a blur. An image of sharp edges keeps the first kind: the others would predict
    better by keeping its jagged ringing. The third kind is tried only on a smooth image."""
    problem, used = misfit.problem, misfit.used
    if len(used) < 2 * PARTS or not misfit.data[used].any():  # nothing can be learnt
        norm = float(np.mean(misfit.weights[used] * problem.system.rough_norms[used]))
        return kinds[0].pulling(1e-3 * misfit.scale * norm, misfit.scale), 0.0
    quick = misfit.in_float32()
    held, guesses = held_out(misfit), [first_guess(misfit, kind) for kind in kinds]
    # Threads share a large image. On a small one they take a search each.
    in_turn = problem.system.beam is not None and problem.x0.size > LARGE_IMAGE

    def search(guess: Penalty, after: Search | None = None) -> Search:
        return Search(quick, held, guess, in_turn, after)

    with thread_limit(1 if len(misfit.weights) > _RAYS_SIDE_BY_SIDE and not in_turn else None):
        searches = on_threads(search, guesses[: 2 - in_turn])
        sharpness = searches[0].sharpness
        count = 1 if sharpness > _HARD else 2 if sharpness > _SMOOTH else 3
        found = on_threads(Search.finish, searches[:count])
    found += [search(guess, searches[-1]).finish() for guess in guesses[len(found) : count]]
    # On a soft image the later kinds gain more than they show, and on a hard one less.
    handicap = _HANDICAP * (sharpness - _EVEN) + max(0, found[0].at_edges - _RINGING)
    scores = [each.score + handicap * (at > 0) for at, each in enumerate(found)]
    _, _, best, roughness, images = found[np.argmin(scores)]
    blur = choose_blur(misfit, held, images, roughness, sharpness) if blurs else 0.0
    # Noise in A'b grows with the root of the number of rays.
    more = math.sqrt(len(used) / (len(used) - len(held[0])))
    return best._replace(strength=best.strength * more), blur
