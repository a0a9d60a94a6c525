"""Listing the candidates of each kind of decision."""
