"""What follows from the final population."""
