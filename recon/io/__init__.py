"""Files in, files out."""

from recon.io._atomic import (
    Busy as Busy,
    check_output as check_output,
    checked_suffix as checked_suffix,
    explained as explained,
    is_input as is_input,
    locked as locked,
    replacing as replacing,
    unused as unused,
    write_text as write_text,
)
from recon.io._images import (
    ARRAY_WRITERS as ARRAY_WRITERS,
    FIGURE_SUFFIXES as FIGURE_SUFFIXES,
    VECTOR_SUFFIXES as VECTOR_SUFFIXES,
    Pieces as Pieces,
    check_size as check_size,
    find_image as find_image,
    own_picture as own_picture,
    preview_path as preview_path,
    read_image as read_image,
    write_figure as write_figure,
    write_image as write_image,
    write_vector as write_vector,
)
from recon.io._saved import (
    FORMAT_VERSION as FORMAT_VERSION,
    Saved as Saved,
    as_plain as as_plain,
    as_saved as as_saved,
    load_saved as load_saved,
    save_npz as save_npz,
    to_json as to_json,
)
from recon.io._units import METRES as METRES, SECONDS as SECONDS, factor as factor
from recon.io.scans import ScanArrays, read_scan

__all__ = ["ScanArrays", "read_scan"]
