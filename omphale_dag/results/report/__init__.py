"""The report. `content` describes it once as a `document`, which `html` and `pdf` each set out."""
