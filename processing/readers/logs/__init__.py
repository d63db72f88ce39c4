"""Navigation logs: reading GNSS and attitude records, and attaching them to a recording.

Start at `source.TrackLog`. A reader for each format gives `Readings`, `local_frame` converts those
to local metres and elapsed seconds, and `Fixes` interpolates between them.
"""
