"""``method="auto"``.

``policy`` lists the methods that compete for a problem, and which goes first: read it first. It asks its questions of a
``case``. The ``scheduler`` shares the effort among the methods by their progress, in the units of ``prices``, and
``method`` ties these together. ``drift`` watches first-order steps for a proof that there is no solution, and
``restarts`` is the last resort.
"""
