"""Images and recordings in the formats that other tools read."""
