"""Other people's files: captures, navigation logs and DEMs. Start at `importer.import_raw`."""
