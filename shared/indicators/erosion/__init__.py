"""A choke's erosion."""
