"""Trend tests and slopes, for one series, an array of series or a table."""
