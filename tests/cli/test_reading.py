import pytest

from clearbid.cli.files import read_documents
from clearbid.market.problems import InvalidInput


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        '{"n": "é"}\r\n\r\n{"n": 2}\r\n',
        '[{"n": "é"}, {"n": 2}]',
        '{\n "n": "é"\n}\n\ufeff{\n "n": 2\n}',
    ],
    ids=["lines", "list", "joined files"],
)
def test_several_documents_are_read_however_they_are_laid_out(tmp_path, text, encoding):
    (tmp_path / "bids").write_bytes(text.encode(encoding))
    assert read_documents(str(tmp_path / "bids")) == [{"n": "é"}, {"n": 2}]


@pytest.mark.parametrize("third", ['{"n": }', '{"n": 1, "n": 2}', '{"n": NaN}'])
def test_a_fault_is_given_its_line_in_the_file(tmp_path, third):
    (tmp_path / "bids").write_text(f"{{}}\n{{}}\n{third}\n")
    with pytest.raises(InvalidInput, match="line 3"):
        read_documents(str(tmp_path / "bids"))
