"""The cover bound: the most calls that any relocation policy could have on time."""
