"""Blocks of raw samples: reading them as instruments write them, and reducing them to values. It needs numpy alone."""
