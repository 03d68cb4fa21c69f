"""The growth forecast: is a fault growing, since when, and how long is it to the limit? See docs/growth.md.

- `history` keeps the levels at every time scale, so a rig's hour and a plant's decade are treated alike.
- `stretch` cuts out the part since the last repair or lasting step, and finds its baseline.
- `noise` and `accounts` weigh each possible onset and course against "nothing has happened".
- `assessment` decides whether the rise is a fault, by its size and length, since load and season move a level too.
- `passage` extends each course to the limit, and `record` adds the chance of a fault that does not show yet.

A class's prior and record change the time to the limit, and never whether a fault is found.
"""
