"""Whether a city that is imported from its own log gives the answers of the true one."""
