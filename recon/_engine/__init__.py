"""Rows, whole views, tiles and lanes: arrays in, arrays out."""

from recon._engine._assemble import (
    MOST_INDICES as MOST_INDICES,
    assemble as assemble,
    estimated_entries as estimated_entries,
)
from recon._engine._lanes import (
    LANES as LANES,
    TILE as TILE,
    at_least as at_least,
    at_most as at_most,
    highest as highest,
    if_at_least as if_at_least,
    like as like,
    load as load,
    load_pack as load_pack,
    prefetch as prefetch,
    root as root,
    store as store,
    store_pack as store_pack,
    total as total,
)
from recon._engine._layout import Layout as Layout, aligned_zeros as aligned_zeros
from recon._engine._products import (
    measure_chords as measure_chords,
    multiply as multiply,
    multiply_lanes as multiply_lanes,
    sum_powers as sum_powers,
)
from recon._engine._rows import (
    Dense as Dense,
    Rows as Rows,
    Stored as Stored,
    Traced as Traced,
    add_row as add_row,
    anticipate as anticipate,
    clip_item as clip_item,
    clip_row as clip_row,
    column as column,
    dot as dot,
    fetch as fetch,
    is_close as is_close,
)
from recon._engine._shortest_paths import shortest_paths as shortest_paths
from recon._engine._tracer import NEGLIGIBLE as NEGLIGIBLE, Rays as Rays
