"""How sure a projection is."""
