"""Products made from focused images, and the measurement of images and recordings.

`projection` puts an image on the ground and `speckle` filters it. The folders hold InSAR and CCD
(`coherent`), GMTI (`movers`), and image quality and bench tests (`measurement`).
"""
