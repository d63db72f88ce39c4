"""What people look at: plots and summaries of recordings, images and layers."""
