"""The rehearsal on facades that were already in use, which chose the confirmation's blocks."""
