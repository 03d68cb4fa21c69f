"""Alarms about the sources themselves: one that falls silent, and one that loses its channels."""
