"""The one place that reads users' text and tables. Only `read_table` loads pandas."""

from ambulance_env.tables.cells import is_blank, name_key, to_numbers
from ambulance_env.tables.rows import Grid, read_grid
from ambulance_env.tables.table import Table, read_table
from ambulance_env.tables.text import read_text

__all__ = [
    "Grid",
    "Table",
    "is_blank",
    "name_key",
    "read_grid",
    "read_table",
    "read_text",
    "to_numbers",
]
