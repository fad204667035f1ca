"""Engines that compute a law exactly."""
