"""Studies that ask why results differ from the paper's. ``make why`` runs them."""
