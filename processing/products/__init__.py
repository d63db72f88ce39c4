"""What is made from a focused image. Products work in memory, on one image, and are detected."""
