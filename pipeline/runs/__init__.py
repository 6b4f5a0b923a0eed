"""Running a study into a folder, and reading such a folder again."""
