"""The stages that every pipeline has: ``inputs`` first, and ``collect`` and ``compare`` last."""
