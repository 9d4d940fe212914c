"""What a scenario's rules make of the quotients."""
