"""Learners, the policies that they make, and runs on disk. Only learners load torch."""
