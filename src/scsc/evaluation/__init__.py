"""Scores for reconstructions and classifications."""
