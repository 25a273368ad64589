"""Solve many problems in worker processes, and resume where an earlier run stopped."""
