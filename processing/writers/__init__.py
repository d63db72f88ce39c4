"""Images and recordings in the formats that other tools read. `exporter.export` is the way in."""
