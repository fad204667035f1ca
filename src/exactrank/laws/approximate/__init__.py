"""Engines that approximate a law and estimate their own error."""
