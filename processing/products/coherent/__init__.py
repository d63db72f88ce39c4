"""Products of two single-look complex (SLC) images of one scene.

`interferometry.insar` maps height (InSAR), and `change_detection.change` is coherent change
detection (CCD). The other modules are the steps that they are made of.
"""
