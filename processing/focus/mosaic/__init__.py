"""Focusing a recording of several legs: one of them, a span of time, or a mosaic of them all.

- `passes` picks the lines that the user asked for, and describes the legs.
- `coverage` says which legs see a grid.
- `planning` plans each leg as an image of its own. Start at `planning.prepare_by_legs`.
- `blocks` joins the legs' pixels, and `noise` takes their noise floor out.
"""
