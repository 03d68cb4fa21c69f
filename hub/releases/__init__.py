"""Signing, gating and numbering parameters, and knowing which gateway runs which."""
