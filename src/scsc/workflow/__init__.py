"""Training a model from prepared samples, scoring it and applying it, without Hydra or MLflow."""
