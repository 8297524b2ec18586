"""Marks of events in recordings: their tables, and which table belongs to which recording."""
