"""The options of the library and its commands, each declared here alone.

This package loads no heavy library, so that the help is quick.
"""

from recon._options._picks import PicksRequest as PicksRequest
from recon._options._scans import (
    AUTO_OR_NUMBERS as AUTO_OR_NUMBERS,
    GROUPS as GROUPS,
    Reading as Reading,
    ScanRequest as ScanRequest,
    Solving as Solving,
    SystemRequest as SystemRequest,
)
from recon._options._studies import (
    LIST as LIST,
    CompareRequest as CompareRequest,
    Comparison as Comparison,
    ConvergenceDesign as ConvergenceDesign,
    ConvergeRequest as ConvergeRequest,
    Design as Design,
    FileOptions as FileOptions,
)
