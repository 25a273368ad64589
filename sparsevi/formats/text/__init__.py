"""Matrices and vectors in text, as people and programs save them.

For a table, ``delimiters`` splits lines, ``numbers`` reads cells, ``tables`` finds the header and the names, and
``table_shapes`` makes a matrix or a vector of what is left, or hands it to ``triplets``. ``printed`` and
``printed_sparse`` read arrays copied from a screen. ``matrix_market`` (with ``entry_lines``), ``harwell_boeing``,
``petsc_views`` and ``json_files`` read those formats.
"""
