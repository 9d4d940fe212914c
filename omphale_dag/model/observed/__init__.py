"""`rebase` and `anchor`: what later and earlier censuses say."""
