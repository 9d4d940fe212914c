"""What a scenario asks of one zoning and cycle, resolved and checked before anything is projected."""
