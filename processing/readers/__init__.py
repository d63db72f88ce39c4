"""Other radars' recordings. `importer.import_raw` is the way in; `formats` reads the files."""
