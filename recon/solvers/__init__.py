"""RS, RRS and the baselines. Users call them through `recon.solve` and `recon.reconstruct`."""

from recon.solvers._driver import Diverged as Diverged
from recon.solvers._named import (
    DEFAULT_METHOD as DEFAULT_METHOD,
    KEYWORDS as KEYWORDS,
    METHOD_NAMES as METHOD_NAMES,
    method_label as method_label,
    needs_geometry as needs_geometry,
    run_named as run_named,
    settings_for as settings_for,
    uses as uses,
    volume_choices as volume_choices,
)
from recon.solvers._problem import Bounds as Bounds
from recon.solvers._result import History as History, Result as Result, StopReason as StopReason
from recon.solvers._settings import (
    Observers as Observers,
    Probe as Probe,
    Relaxation as Relaxation,
    RestartLength as RestartLength,
    Settings as Settings,
)
from recon.solvers._solve import solve as solve
from recon.solvers._stack import slices_together as slices_together
from recon.solvers._stopping import (
    NCP as NCP,
    Discrepancy as Discrepancy,
    Error as Error,
    MonotoneError as MonotoneError,
    Residual as Residual,
    StoppingRule as StoppingRule,
    named_rule as named_rule,
)
from recon.solvers._theory import (
    restart_rate as restart_rate,
    rrs_rate as rrs_rate,
    rs_bound as rs_bound,
    scaled_condition as scaled_condition,
)
from recon.solvers.regularised import (
    VETO as VETO,
    RegularisedSettings as RegularisedSettings,
    reconstruct as reconstruct,
)
