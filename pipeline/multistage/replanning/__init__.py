"""Following an earlier run: what it planned, and the study moved on to today."""
