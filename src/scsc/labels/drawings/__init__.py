"""Labels that are drawn as shapes or points, whichever format they were saved in."""
