"""Writers of the standard formats that other tools read.

`exporter.export` is the entry point, and holds the table of formats. Each writer is imported only
when it is used, because it needs an optional library.
"""
