"""Solving and learning the one-vehicle model, for `ambulance solve` and `reproduce zhang`."""
