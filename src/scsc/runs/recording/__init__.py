"""Writing runs to MLflow and reading them. MLflow is slow to import, so it loads on first use."""
