"""What each sweep counts for on an uneven flight. Start at `flight.Flown`.

An image is a weighted sum over the look directions that reach a pixel. Three things make that sum
the same as an even flight's:

- `spacing`: a sweep counts for the length of track that it stands for.
- `steady_beam`: the window lies about a smoothed beam axis, so that yaw does not shake it.
- `trim`: the gain that the real beam lost or won in each direction is divided out.

`focus.defects` then predicts the impulse response, and warns where the flight has spoilt it.
"""

# The form of the trim's polynomial. Backprojection's kernel is compiled for it.
# A swing of a third of a Gaussian beam tilts the gain by e^±0.9 across it. Five terms follow that
# to 0.1 %, and four to 1 %. Roll swings the wider elevation beam by less.
AZIMUTH_TERMS, SWATH_TERMS = 5, 4
AZIMUTH_REACH = 1.25  # in half beams: it is held level beyond, where only FFBP's margins lie
