"""A stand-in for INSEE's site, of France's size, for `omphale download --mirror`."""
