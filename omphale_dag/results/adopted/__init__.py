"""Results that were adopted: freezing one, reading it back, and following it as observations arrive."""
