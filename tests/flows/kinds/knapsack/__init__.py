"""A whole kind of study in a few lines, to test the frame without a solver.

It offers its parts as modules, which users' own kinds may do. A new kind writes a `kind.py` instead.
"""
