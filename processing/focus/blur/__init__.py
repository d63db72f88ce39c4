"""The check for blur that every plain `focus` makes, by map drift on a small sample of the data."""
