import numpy as np

import recon

from helpers import close


def test_douglas_rachford_with_momentum_is_the_literal_one():
    rng = np.random.default_rng(0)
    a, b, rows = rng.standard_normal((12, 5)), rng.standard_normal(12), rng.integers(12, size=15)
    x = before = np.zeros(5)
    for restart in rows.reshape(-1, 3):
        y = x
        for row in restart:
            y = y + 2 * (b[row] - a[row] @ y) / (a[row] @ a[row]) * a[row]
        x, before = (x + y) / 2 + 0.3 * (x - before), x
    found = recon.solve(a, b, "douglasrachford", q=4, steps=15, order=rows, momentum=0.3)
    close(found.x, x, 1e-12)
