"""SICD files of complex images. `writer.write_sicd` is the way in."""
