"""Readers: from the bytes of a file to a tidy table. No statistics."""
