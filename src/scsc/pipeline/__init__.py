"""From a config to a trained, evaluated and logged model."""
