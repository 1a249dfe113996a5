"""Running a study's methods: each run is warmed up, traced, scored, kept and gathered."""

from recon.study.runs._budgeted import Budgeted as Budgeted
from recon.study.runs._function import estimates as estimates
from recon.study.runs._instance import (
    HeldOut as HeldOut,
    Instance as Instance,
    Trial as Trial,
    nonempty_rays as nonempty_rays,
)
from recon.study.runs._runs import (
    RUNS_FOLDER as RUNS_FOLDER,
    Running as Running,
    provenance as provenance,
    require_room as require_room,
    run_all as run_all,
    seed_for as seed_for,
)
from recon.study.runs._scorer import (
    UserScores as UserScores,
    better_ends as better_ends,
    listed_scores as listed_scores,
)
from recon.study.runs._scores import (
    AXES as AXES,
    Measured as Measured,
    Picks as Picks,
    Place as Place,
    Scores as Scores,
)
from recon.study.runs._trace import Trace as Trace
