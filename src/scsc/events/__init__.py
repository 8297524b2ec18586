"""Find events in recordings from a few marked examples. ``docs/event-detector.md`` explains how."""
