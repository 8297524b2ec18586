"""The measures of ventricular beats by which a supervised filter is judged."""
