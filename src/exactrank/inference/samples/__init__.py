"""Comparing samples and treatments: distance tests, named tests and their planning."""
