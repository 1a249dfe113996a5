import numpy as np


def mine(A, b, rng):
    x, step = np.zeros(A.shape[1]), 1 / float((A * A).sum())
    for sweep in range(1, 10_000):
        x += step * (A.T @ (b - A @ x))
        yield sweep * len(b), x, {"step": step}
