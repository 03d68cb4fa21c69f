"""Each asset's lives, derived from its readings and records, for every model, count and export."""
