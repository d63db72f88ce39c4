"""A reader for each capture format. `processing.readers.formats` lists them."""
