"""The methods of a study, ours and users' own: naming, running and remembering them."""

from recon.study.entries._entry import (
    Entry as Entry,
    Methods as Methods,
    Runner as Runner,
    Vary as Vary,
    checked_vary as checked_vary,
    rule_for as rule_for,
    runners_for as runners_for,
    shown_value as shown_value,
)
from recon.study.entries._fingerprint import fingerprint as fingerprint
from recon.study.entries._function import Failure as Failure, estimates as estimates
from recon.study.entries._method import Method as Method, parse_vary as parse_vary
from recon.study.entries._runs import (
    RUNS_FOLDER as RUNS_FOLDER,
    Measured as Measured,
    Task as Task,
    run_all as run_all,
    seed_for as seed_for,
)
from recon.study.entries._scores import (
    Scores as Scores,
    checked_case as checked_case,
    provenance as provenance,
    python_call as python_call,
)
from recon.study.entries._trace import Trace as Trace
