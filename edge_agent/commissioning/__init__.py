"""The commands with which a technician sets a gateway up."""
