import gzip

import pytest

from wattshop_ingest import InputError
from wattshop_ingest.numbers import find_decimal_mark, parse_number
from wattshop_ingest.text import find_delimiter, read_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe;Fräse;°C", "cp1252"),
        ("Énergie créée", "cp1252"),
        ("时间,有功功率", "gbk"),
        ("Время;Активная мощность;Напряжение", "cp1251"),
        ("Größe", "utf-16"),
        ("Größe", "utf-16-le"),
        ("Größe", "utf-8-sig"),
    ],
)
def test_text_is_decoded(tmp_path, text, encoding):
    (path := tmp_path / "file").write_bytes(gzip.compress(f"{text}\r\n1;2\r\n".encode(encoding)))
    assert read_text(path) == f"{text}\n1;2\n"


def test_the_limit_holds_for_what_an_archive_unpacks_to(tmp_path):
    (path := tmp_path / "file").write_bytes(gzip.compress(b"a" * 2000))
    with pytest.raises(InputError, match="limit"):
        read_text(path, max_bytes=1000)


@pytest.mark.parametrize(
    ("line", "delimiter"),
    [("1,5;2,5", ";"), ('"a;b",2', ","), ("1,5\t2", "\t"), ("1,5  2,5", " "), ("2026-03-17 06:00,12", ",")],
)
def test_the_delimiter_is_found(line, delimiter):
    assert find_delimiter([line] * 3, spaces=True) == delimiter


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1.116,5", ",", 1116.5),
        ("1'116.5", ".", 1116.5),
        ("−1\u00a0116,5", ",", -1116.5),
        ("1,5E+03", ",", 1500),
        ("1,5", ".", None),
        ("0,159", ".", None),
        ("nan", ".", None),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


def test_only_telling_cells_decide_the_decimal_mark():
    assert find_decimal_mark(["15", "1.500", "17.03.2026"]) is None
    assert find_decimal_mark(["1.500", "1.500", "2,5"]) == ","
