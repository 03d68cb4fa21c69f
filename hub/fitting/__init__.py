"""Fitting each class's models from its lives."""
