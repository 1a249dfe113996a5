"""Running a study's methods: each run is warmed up, traced, kept and gathered."""

from recon.study.runs._function import (
    Estimate as Estimate,
    Failure as Failure,
    estimates as estimates,
)
from recon.study.runs._instance import Instance as Instance, nonempty_rays as nonempty_rays
from recon.study.runs._provenance import provenance as provenance, python_call as python_call
from recon.study.runs._runs import (
    RUNS_FOLDER as RUNS_FOLDER,
    run_all as run_all,
    seed_for as seed_for,
)
from recon.study.runs._scores import Measured as Measured, Scores as Scores
from recon.study.runs._trace import OutOfTime as OutOfTime, Trace as Trace
