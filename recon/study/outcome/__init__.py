"""What the outcomes of `compare` and `converge` share: selection, tables and statistics."""

from recon.study.outcome._labels import chosen_methods as chosen_methods
from recon.study.outcome._outcome import Outcome as Outcome, difference_table as difference_table
from recon.study.outcome._scoreboard import Mark as Mark, Score as Score, Scoreboard as Scoreboard
from recon.study.outcome._statistics import verdict as verdict
