"""Moving targets, from two channels along the track. `indication.gmti` is the way in."""
