"""The benchmark against SPORCO; docs/speed.md gives the method."""
