"""What is made from focused images: ground projection, speckle filters, measurements and more."""
