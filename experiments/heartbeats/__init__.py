"""Ventricular beats in real ECG: what supervision does for a filter that stands for a label."""
