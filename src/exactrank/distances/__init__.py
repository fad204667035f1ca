"""Distances between rankings, and their extensions to ties and gaps."""
