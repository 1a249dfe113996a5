"""CGLS goes as far as LSQR does, and stays there."""

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import recon

from helpers import close


def with_spectrum(values, rows, columns, rng):
    u, v = (np.linalg.qr(rng.standard_normal((n, len(values))))[0] for n in (rows, columns))
    return u * values @ v.T, v.sum(axis=1)


@pytest.mark.parametrize(("dtype", "decades"), [("f8", 8), ("f8", 11), ("f4", 4)])
def test_a_badly_scaled_system_does_not_settle_early(dtype, decades):
    a, x = with_spectrum(np.logspace(0, -decades, 12), 30, 12, np.random.default_rng(0))
    b = (a @ x).astype(dtype)
    theirs = lsqr(a.astype(dtype), b, atol=0, btol=0, conlim=0, iter_lim=3000)[0]
    error = recon.metrics.relative_error(x, theirs)
    close(recon.solve(a, b, "cgls", sweeps=3000).x, x, max(10 * error, 1e-3))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("shape", [(60, 20, 20), (20, 60, 20), (60, 40, 10), (200, 200, 3)])
def test_it_stays_at_the_least_squares_solution(dtype, noise, shape):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        a, x = with_spectrum(np.logspace(0, -1, shape[2]), *shape[:2], rng)
        b = recon.add_noise(a @ x, noise, seed=seed).astype(dtype)
        result = recon.solve(a, b, "cgls", sweeps=5000)
        close(result.x, np.linalg.pinv(a, rtol=1e-9) @ b, 1e4 * np.finfo(dtype).eps)
        assert result.stop_reason == recon.StopReason.SETTLED
