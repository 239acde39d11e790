"""The function that docs/distributions.md gives for reading a column."""

import re

import pytest

from cases import ROOT


@pytest.fixture
def read(tmp_path):
    page = (ROOT / "docs" / "distributions.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"import csv\n.*?return values", page, re.DOTALL)[0], names)

    def read(content):
        (tmp_path / "data.csv").write_bytes(content)
        return names["read_column"](tmp_path / "data.csv", "wait")

    return read


@pytest.mark.parametrize(
    "content",
    [
        b"round,wait\n#1,0.25\n2,3\n",
        b"\xef\xbb\xbfwait,round\r\n0.25,1\r\n,\r\n3,2\r\n",
        b'"note","wait"\n"late, again","0.25"\n"two\nlines","3"\n',
        b"note;wait\ncaf\xe9;0,25\nok;3\n",
        b"round;wait\n1;0.25\n2;3\n",
        b"round\twait\n1\t2.5E-01\n2\t3",
        b"wait\n0.25\n3\n\n",
    ],
)
def test_it_reads_what_spreadsheets_save(read, content):
    assert read(content) == [0.25, 3]


@pytest.mark.parametrize(
    "content",
    [
        b"round,wait\n1,2\n2,\n",
        b"round,wait\n1,2\n2,0,25\n",
        b"round;wait\n1;2\n2;1.000\n",
        b"round,wait\n1,2\nTotal,2\n",
        b"wait\n2\n\n3\n",
    ],
)
def test_it_names_a_row_that_it_cannot_read(read, content):
    with pytest.raises(ValueError, match="Row 3"):
        read(content)
