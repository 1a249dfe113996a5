"""Checks, limits, compiling, threads and Dask. Nothing here knows of tomography."""

from recon._core._checks import (
    Array as Array,
    FileName as FileName,
    Notify as Notify,
    Progress as Progress,
    Seed as Seed,
    choice as choice,
    fixed_seed as fixed_seed,
    integer as integer,
    kernel_ready as kernel_ready,
    magnitude as magnitude,
    norm as norm,
    number as number,
    positive as positive,
    real_array as real_array,
    require_real as require_real,
    shaped as shaped,
)
from recon._core._jit import (
    by_type as by_type,
    helper as helper,
    kernel as kernel,
    when_compiling as when_compiling,
)
from recon._core._keywords import (
    called_as as called_as,
    declared as declared,
    keywords as keywords,
    option as option,
    option_of as option_of,
    require_known as require_known,
    suggesting as suggesting,
)
from recon._core._limits import memory_limit as memory_limit, require_memory as require_memory
from recon._core._notes import (
    COMMAND_LINE as COMMAND_LINE,
    WORDING as WORDING,
    Notes as Notes,
    worded as worded,
)
from recon._core._parsing import (
    PAGE_HEIGHT as PAGE_HEIGHT,
    chosen_indices as chosen_indices,
    colons as colons,
    figure_inches as figure_inches,
    fraction as fraction,
    listed as listed,
    low_and_high as low_and_high,
    number_or_word as number_or_word,
    selection as selection,
    sides as sides,
)
from recon._core._statistics import (
    is_extreme as is_extreme,
    robust_deviation as robust_deviation,
    robust_std as robust_std,
)
from recon._core._threads import (
    available_threads as available_threads,
    checkpoint as checkpoint,
    on_threads as on_threads,
    streamed as streamed,
    thread_limit as thread_limit,
)
from recon._core._workers import cluster as cluster, cores_of as cores_of, spread as spread
