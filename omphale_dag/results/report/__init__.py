"""The report. `content` describes it once as a `document`, which `writers` sets out in each format."""
