"""Finds the photos in a user's folder, the label files that belong to them, and the split."""
