"""Which asset needs work, by when, and why."""
