"""A file for each format, which knows nothing of scans or picks."""

from recon.io.formats._lazy import (
    Contents as Contents,
    Lazy as Lazy,
    Refusal as Refusal,
    bare_name as bare_name,
    listing as listing,
    readable as readable,
    require_room as require_room,
)
from recon.io.formats._table import (
    is_text as is_text,
    open_file as open_file,
    require_file as require_file,
)
from recon.io.formats._text import (
    LARGEST_TEXT as LARGEST_TEXT,
    number as number,
    open_text as open_text,
    parse_table as parse_table,
    read_lines as read_lines,
    read_table as read_table,
)
