"""The net migration model (Omphale 2000)."""
