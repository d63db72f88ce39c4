"""From requirements to a radar (thesis chapter 3). Start reading at `procedure.design`."""
