"""What two complex images of one place give together: change, and height."""
