import openpyxl
import pytest

from tbfit import InputError
from tbfit.options.flags import mentions
from tbfit.tables.read import read_table
from tbfit.tables.tidy import tidy_rows


@pytest.fixture
def write(tmp_path):
    def write(text, name="cases.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda text, **options: read_table(write(text), **options)


@pytest.fixture
def counts(read):
    """One measure of a table, by the name of each period."""

    def counts(text, measure="notified", **options):
        return {str(period): value for period, value in read(text, **options).series(measure).items()}

    return counts


@pytest.fixture
def refusal(write):
    """The message with which `check` refuses a table."""

    def refusal(text, **options):
        with pytest.raises(InputError) as error:
            tidy_rows(write(text) if isinstance(text, str | bytes) else text, (), options)
        return str(error.value)

    return refusal


@pytest.fixture
def hints(refusal):
    """The options, with their values, that the refusal of a table offers, one dict for each sentence."""

    def hints(text, **options):
        message, offered, position = refusal(text, **options), [], None
        for start, end, name, value in mentions(message):
            if message[:start].endswith(", add "):
                offered.append({name: value})
            elif offered and message[position:start] == " and ":
                offered[-1][name] = value
            position = end
        return offered

    return hints


@pytest.fixture
def by_region(write):
    """One measure of every region, as a list in the order of the periods."""

    def by_region(text, measure="notified", **options):
        found = {}
        for row in tidy_rows(write(text) if isinstance(text, str | bytes) else text, (), options)[0]:
            if row.measure == measure:
                found.setdefault(row.region, []).append(row.value)
        return found

    return by_region


@pytest.fixture
def remarks(write):
    def remarks(text, **options):
        return " ".join(tidy_rows(write(text) if isinstance(text, str | bytes) else text, (), options)[1])

    return remarks


@pytest.fixture
def workbook(tmp_path):
    """Write a workbook whose sheets are given as comma-separated text. Whole numbers are stored as numbers."""

    def workbook(sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, text in sheets.items():
            sheet = book.create_sheet(name)
            for line in text.splitlines():
                sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")])
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook
