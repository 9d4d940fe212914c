"""Reading and validating a study folder."""
