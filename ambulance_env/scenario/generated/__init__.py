"""Varied cities, each generated from a seed.

`traits` draws what a city is like. `land` and `roads` make its map, `calls` its priorities and
daily rhythm, and `crews` its fleet and limits. `city` joins them, and uses the queueing estimates
of `workload` to set the call rate and the targets.
"""
