"""A study's tables, its page and its folder."""

from recon.study.report._folder import Folder as Folder
from recon.study.report._latex import count_pieces as count_pieces
from recon.study.report._look import (
    TYPE_OPTIONS as TYPE_OPTIONS,
    FigureOptions as FigureOptions,
    warn_unused as warn_unused,
)
from recon.study.report._page import Drawing as Drawing, ReportContents as ReportContents
from recon.study.report._recipe import Recipe as Recipe
from recon.study.report._table import Columns as Columns
from recon.study.report._tables import (
    Row as Row,
    csv_table as csv_table,
    styled_table as styled_table,
)
