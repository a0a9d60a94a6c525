"""Dispatch rules, one short file each."""
