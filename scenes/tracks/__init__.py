"""How the antenna moves: a `Flight` states it, and a `Track` gives it at any time."""
