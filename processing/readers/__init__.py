"""Readers of files made by other equipment: radar captures, CPHD, navigation logs and DEMs.

Start at `importer.import_raw`. The formats that it reads are listed in `formats`.
"""
