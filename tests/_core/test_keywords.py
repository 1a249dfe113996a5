import numpy as np
import pytest

import recon

GEOMETRY, DATA = recon.ParallelBeam(4, [0, 90]), np.ones((2, 6))


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: recon.solve(GEOMETRY, DATA, sweep=3), "sweeps"),
        (lambda: recon.reconstruct(GEOMETRY, DATA, strenght=3), "strength"),
        (lambda: recon.reconstruct_file("scan.h5", centre=3), "center"),
        (lambda: recon.study.compare(GEOMETRY, trails=3), "trials"),
    ],
)
def test_a_misspelt_option_suggests_the_right_one(call, meant):
    with pytest.raises(TypeError, match=f"did you mean '{meant}'"):
        call()
