"""Measurements that the manual quotes. `python -m benchmarks` prints those of docs/performance.md."""
