"""The one place that reads users' text and tables.

`rows.open_rows` turns any supported file into rows of text. `table.read_table` and
`matrix.read_matrix` build on it, and only `read_table` loads pandas.
"""
