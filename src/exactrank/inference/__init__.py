"""Tests: each is a statistic, its null law and a tail."""
