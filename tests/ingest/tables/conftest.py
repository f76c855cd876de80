import pytest
from openpyxl import Workbook


@pytest.fixture
def csv_file(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "orders.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Takes each sheet's rows by its name, and a function that may change the first sheet."""

    def write(change=lambda sheet: None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book.worksheets[0])
        book.save(tmp_path / "orders.xlsx")
        return tmp_path / "orders.xlsx"

    return write
