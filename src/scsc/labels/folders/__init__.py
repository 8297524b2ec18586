"""The parts of ``dataset=folder``: finding photos and labels, pairing, painting and checking."""
