"""What is wrong with an array, from a curve or from a monitoring log. It all runs on the host."""
