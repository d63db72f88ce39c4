"""The simulator, which turns a scene into a recording. Start at `simulation.simulate`.

The scene is reduced to point scatterers (`population.py`), one track segment at a time
(`segments.py`). One of the `engines/` sums their echoes, as `signal_model.py` defines them, and
`chain/` adds the receiver. `line_blocks.py` divides this work among threads and workers.
`probing.py` shows the signal after each stage of the receiver.
"""
