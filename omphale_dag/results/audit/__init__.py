"""Which of a zone's quotients matter, and whether its zoning does."""
