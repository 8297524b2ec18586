"""The confirmation: four of the paper's claims, tested once on facades that no other study uses."""
