"""Delivering records and receiving parameters, by link or by hand."""
