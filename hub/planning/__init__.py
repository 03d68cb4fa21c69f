"""The scope of a shutdown, and the machines that cost most."""
