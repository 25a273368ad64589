"""Smaller problems with the same solutions, each with its way back to the user's unknowns.

``presolved`` is the entry. It asks ``singletons`` which unknowns their own row decides, and a ``reduction`` then takes
those out. The reduction also has ``pairing`` put each equation beside an unknown that it holds, and ``elimination``
remove the unknowns that their own equation defines. ``counts`` tells in one pass whether any of this can apply.
"""
