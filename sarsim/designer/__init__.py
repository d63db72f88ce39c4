"""From requirements to a radar (thesis chapter 3). `choosing.design` is the way in."""
