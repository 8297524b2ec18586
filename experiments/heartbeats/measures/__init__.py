"""The detectors of the heartbeat study, and their one scorer."""
