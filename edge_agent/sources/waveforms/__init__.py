"""Blocks of raw vibration samples: reading them, and reducing each to a few numbers."""
