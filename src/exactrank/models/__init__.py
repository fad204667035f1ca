"""Models for ranking data: consensus, Mallows, marginals, mixtures and clusters."""
