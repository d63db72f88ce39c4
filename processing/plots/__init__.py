"""Pictures of recordings, images, layers and bench tests."""
