"""Normal for this duty: what each signal should read, and advisories when it does not."""
