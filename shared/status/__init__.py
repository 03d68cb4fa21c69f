"""An asset's condition, as typed records and in words, for both `status` commands and the report."""
