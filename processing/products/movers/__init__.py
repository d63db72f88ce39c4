"""Ground moving target indication (GMTI), from two channels that are apart along the track.

`indication.gmti` is the entry point. `detection` cancels the clutter and detects what is left,
`refocusing` focuses each detection, `estimation` finds its motion, and `report` holds the result.
"""
