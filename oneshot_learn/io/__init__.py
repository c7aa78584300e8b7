"""Read life-test data from text files and spreadsheets."""

from ._reader import read_table

__all__ = ["read_table"]
