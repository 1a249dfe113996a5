"""The cases of a study. A phantom, a picture, a system and a scan are four ways to make one."""

from recon.study.cases._case import (
    FACTORS as FACTORS,
    LEVELS as LEVELS,
    SCENES as SCENES,
    Case as Case,
    cases_of as cases_of,
    checked_case as checked_case,
    conditions_in_words as conditions_in_words,
    described_cases as described_cases,
    geometry_factors as geometry_factors,
    listed_in_words as listed_in_words,
)
from recon.study.cases._files import named_sources as named_sources
from recon.study.cases._grid import CaseGrid as CaseGrid
from recon.study.cases._objects import pictures_in as pictures_in
from recon.study.cases._problem import Stated as Stated
from recon.study.cases._systems import (
    Facts as Facts,
    LinearSystem as LinearSystem,
    SystemMaker as SystemMaker,
    one_step_remarks as one_step_remarks,
)
