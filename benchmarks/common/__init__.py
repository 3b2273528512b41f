"""Heads, recordings, peers, scores and tables that the benchmarks share."""
