"""What is found in a recording and put right before it is focused."""
