"""How the antenna moves. A `Flight` holds the settings, and a `Track` evaluates them."""
