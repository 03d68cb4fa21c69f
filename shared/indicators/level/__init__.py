"""A rising level with an alarm and a limit, such as shaft vibration."""
