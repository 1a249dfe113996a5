"""A file for each format, which knows nothing of scans or picks."""

from recon.io.formats._folder import (
    FRAME_SUFFIXES as FRAME_SUFFIXES,
    SETTINGS as SETTINGS,
    array_or_series as array_or_series,
    stack_of as stack_of,
    with_headers_of as with_headers_of,
)
from recon.io.formats._lazy import (
    NUMBER_SIGN as NUMBER_SIGN,
    Contents as Contents,
    Lazy as Lazy,
    ReadError as ReadError,
    bare_name as bare_name,
    listing as listing,
    natural_order as natural_order,
    readable as readable,
    require_memory_for as require_memory_for,
)
from recon.io.formats._raw import unpacked as unpacked
from recon.io.formats._table import (
    is_text as is_text,
    open_file as open_file,
    require_file as require_file,
)
from recon.io.formats._text import (
    PLAIN_NUMBER as PLAIN_NUMBER,
    Table as Table,
    decoded_lines as decoded_lines,
    number as number,
    parse_table as parse_table,
    read_lines as read_lines,
    read_table as read_table,
)
from recon.io.formats._text_array import is_triplet as is_triplet, text_array as text_array
