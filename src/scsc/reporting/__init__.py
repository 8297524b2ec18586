"""Tables, intervals and figures, in one style."""
