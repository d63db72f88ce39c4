"""Navigation logs. `source.TrackLog` is the way in; each format has a file."""
