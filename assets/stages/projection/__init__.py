"""The flow model's steps, the years between them, and calibration."""
