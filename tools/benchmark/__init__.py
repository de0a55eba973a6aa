"""`make bench`. What it measures, and why in this way, is in docs/performance.md."""
