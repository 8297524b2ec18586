"""Studies of what goes beyond the paper; docs/api.md describes the options."""
