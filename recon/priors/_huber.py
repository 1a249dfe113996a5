"""Huber's prior: R(x) = sum h(t), over the lengths t of the gradient.

h(t) = t^2 / (2 c) up to the corner c, and t - c / 2 beyond. It is total variation that always has
a corner, so that gentle slopes do not turn into stairs.
"""

from recon.priors._total_variation import TotalVariation


class Huber(TotalVariation):
    corners = (0.04, 0.2)
