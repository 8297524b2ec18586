"""Readers for users' own images and labels."""
