"""Show a comparison of policies as tables, files and a plot."""
