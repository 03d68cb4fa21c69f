"""Figures. Matplotlib is slow to load, so commands import these modules only when asked to draw."""
