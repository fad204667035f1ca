"""Null laws of rank statistics, and the choice between exact and approximate."""
