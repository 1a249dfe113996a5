"""Linear systems for studies: the families of test matrices, and users' own."""

from recon.study.systems._given import (
    SystemMaker as SystemMaker,
    named_systems as named_systems,
    system_makers as system_makers,
)
from recon.study.systems._system import (
    Facts as Facts,
    LinearSystem as LinearSystem,
    one_step_remarks as one_step_remarks,
)
