"""The one test of whether a point is a solution. Each row is judged by its own size.

``criterion`` is the test: read it first. It compares each row with the ``sizes`` of that row's terms, in ever better
``estimates``. Those rest on ``slopes``, from entries or from products, and at last on the ``jitter`` of F. ``balance``
finds units in which unknowns can be compared with each other, so that there is such a thing as a usual size of x.
``units`` tells when a problem should be solved in other units than the user's.
"""
