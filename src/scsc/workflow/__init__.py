"""The trained model and its heads: fitting, evaluating and applying it, without Hydra or MLflow."""
