"""The writer of Sensor Independent Complex Data (SICD). `writer.write_sicd` is the entry point.

`aperture` and `support` find the spatial frequencies that form each pixel. From those, `layout`
chooses SICD's grid and `radiometry` its scale factors. `xml` writes them as metadata.
"""
