import pytest

from tbfit.tables.read import read_table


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
