"""Studies of what goes beyond the paper; docs/beyond.md describes the options."""
