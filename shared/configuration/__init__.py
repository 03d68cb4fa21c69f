"""Changing an asset's settings from the hub, and judging its limits."""
