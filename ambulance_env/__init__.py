"""Ambulance dispatch and relocation as Gymnasium environments."""
