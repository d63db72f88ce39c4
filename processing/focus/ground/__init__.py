"""Ground images, by backprojection: direct and factorised."""
