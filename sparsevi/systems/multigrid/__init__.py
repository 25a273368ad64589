"""Algebraic multigrid for Newton systems on a changing set of free rows."""
