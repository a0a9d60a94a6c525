"""Choose the homes of a fleet, the stations to open and the shifts to work."""
