"""The sections of ``reports/why``: each has a paragraph of summary, and a table of evidence."""
