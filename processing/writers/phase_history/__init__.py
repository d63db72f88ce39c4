"""Writers of a recording as CPHD (`cphd`) or as CRSD (`crsd`).

Both take their geometry from `collection`. The signal conversion and file layout that they share
with the CPHD reader are in `processing.readers.cphd`.
"""
