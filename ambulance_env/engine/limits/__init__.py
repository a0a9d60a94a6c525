"""The limits on stations, crews and hospitals, which run only in a scenario that has some."""
