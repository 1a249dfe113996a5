"""A study's tables, its page and its folder."""

from recon.study.report._folder import Drawing as Drawing, Findings as Findings, Folder as Folder
from recon.study.report._look import Look as Look
from recon.study.report._table import Columns as Columns
from recon.study.report._tables import (
    Row as Row,
    csv_table as csv_table,
    score_cells as score_cells,
    styled_table as styled_table,
    varied_cells as varied_cells,
)
