"""Slow, obvious enumerations that the fast algorithms are compared with."""
