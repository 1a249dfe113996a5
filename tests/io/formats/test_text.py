"""Whatever the text, the parsers give a result or a clear error."""

import os

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from recon.io.formats import _text, open_file
from recon.io.scans._angles import _from_file
from recon.io.systems import read_system
from recon.traveltime import read_picks
from recon.traveltime._invert import arrange

PICKS = "".join(f"0,{s},5,{r},{np.hypot(5, s - r):.3f},0.1\n" for s in range(3) for r in range(3))
SEEDS = [
    "sx,sz,rx,rz,t,err\n" + PICKS,
    "title\n6\nsx\nsz\nrx\nrz\nt\ne\n" + PICKS.replace(",", " "),
    "4 # points\n#x y\n0 -1\n0 -5\n5 -1\n5 -5\n4\n#s g t\n1 3 5\n1 4 6.4\n2 3 6.4\n2 4 5\n",
    "index;angle\n0;0,5\n1;1,5\n2;2,5\n",
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.5\n2 1 -2\n",
    "%%MatrixMarket matrix array real general\n2 1\n1.5\n-2\n",
]
PIECES = [*',;\t \n\r"#%.-e019x(é\0', "nan", "inf", "1e400", "1e-320", "99999999999", "\n3\n", ""]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), max_size=6
)


@settings(max_examples=int(os.environ.get("RECON_FUZZ_EXAMPLES", 500)))
@given(st.sampled_from(SEEDS) | st.text(max_size=40), EDITS, st.sampled_from(["utf-8", "utf-16"]))
def test_fuzzed_text(tmp_path_factory, text, edits, encoding):
    for where, length, piece in edits:
        at = int(where * len(text))
        text = text[:at] + piece + text[at + length :]
    path = tmp_path_factory.getbasetemp() / "fuzz.dat"
    path.write_bytes(text.encode(encoding, "replace"))
    for read in (_from_file, read_system, lambda path: arrange(read_picks(path), None, None)):
        try:
            assert read(path)
        except ValueError as error:
            assert "; " in str(error), "a refusal gives the cause, then the remedy"


@given(
    st.integers(3, 6),
    st.integers(0, 999),
    st.sampled_from([",", ";", "\t", "  ", ", ", " | "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["", "Café 2024, run 7\n", "# a comment\n\n"]),
    st.booleans(),
    st.booleans(),
)
def test_tables_come_back(
    tmp_path_factory, width, seed, separator, ending, encoding, title, commas, quoted
):
    values = np.random.default_rng(seed).normal(0, 100, (7, width)).round(3)
    names = list("abcdef"[:width])
    decimal = "," if commas and (quoted or "," not in separator) else "."
    rows = [names, *([str(value).replace(".", decimal) for value in row] for row in values)]
    lines = (separator.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows)
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes((title + ending.join(lines)).encode(encoding))
    table = _text.read_table(path)
    np.testing.assert_array_equal(table.values, values)
    assert table.names == names


def test_a_spoilt_first_row_is_not_taken_for_a_header(tmp_path):
    (tmp_path / "a.csv").write_text("index,angle\n0,about 5\n1,1.5\n2,3.0\n")
    with pytest.raises(ValueError, match="line 2 "):
        _text.read_table(tmp_path / "a.csv")


def test_text_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(_text.LARGEST_TEXT + 1)
    with pytest.raises(ValueError, match="MB limit"):
        _text.read_table(tmp_path / "a.csv")


@pytest.mark.filterwarnings("error")
def test_an_infinite_cell_under_a_heading_raises_no_warning_of_numpy(tmp_path):
    (tmp_path / "a.csv").write_text("left,right\n1,inf\n2,3\n")
    assert open_file(tmp_path / "a.csv").arrays["table"].shape == (2, 2)
