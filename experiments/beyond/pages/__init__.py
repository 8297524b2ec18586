"""The sections of ``reports/beyond``. They only read scores, so an edit here runs no job again."""
