"""The one place that reads users' text and tables. Only `read_table` loads pandas."""
