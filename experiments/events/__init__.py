"""Events in recordings, found from a few marks: the detector against its peers."""
