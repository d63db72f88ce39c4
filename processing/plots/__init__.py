"""Pictures of recordings and images."""
