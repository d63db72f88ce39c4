"""From a scene to a recording. `simulation.simulate` is the way in."""
