"""What the outcomes of `compare` and `converge` share: selection, tables and statistics."""

from recon.study.outcome._older import loaded_outcome as loaded_outcome
from recon.study.outcome._outcome import (
    Outcome as Outcome,
    curves_table as curves_table,
    difference_table as difference_table,
    has_curves as has_curves,
)
from recon.study.outcome._scoreboard import (
    Mark as Mark,
    Score as Score,
    Scoreboard as Scoreboard,
    significant_digits as significant_digits,
)
from recon.study.outcome._statistics import verdict as verdict
