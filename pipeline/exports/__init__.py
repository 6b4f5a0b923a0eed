"""Writers for the files that leave a run: CSV, workbooks and maps."""
