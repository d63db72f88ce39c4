"""Image formation. Start at `formation.focus`; `algorithms` lists the folder of each algorithm."""
