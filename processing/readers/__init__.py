"""Other radars' recordings. `importer.import_raw` is the way in; each format has a file."""
