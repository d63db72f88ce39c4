"""The formats that can be imported, a file or a few for each."""
