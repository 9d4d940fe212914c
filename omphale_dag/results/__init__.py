"""What users take away, built from stored artefacts. Nothing here computes a projection."""
