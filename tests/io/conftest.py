import pytest

from oneshot_learn.io import read_table


@pytest.fixture
def sheet(tmp_path):
    """Read a text whose lines are separated by bars."""

    def sheet(text, **options):
        path = tmp_path / "sheet.csv"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_table(path, **options)

    return sheet
