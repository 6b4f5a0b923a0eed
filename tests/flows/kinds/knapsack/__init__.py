"""A whole kind of study in a few lines, to test the frame without a solver."""
