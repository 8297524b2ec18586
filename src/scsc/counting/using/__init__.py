"""Scoring and applying a trained counter. An edit here retrains none."""
