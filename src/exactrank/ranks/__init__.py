"""Ranking, tie patterns and input checks."""
