"""The growth forecast: is a fault growing, since when, and how long is it to the limit? See docs/growth.md."""
