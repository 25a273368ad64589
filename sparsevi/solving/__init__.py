"""From a call to a result.

``solve`` is one use of the ``Solver`` in ``solver``, which checks its ``controls`` and keeps set-up work. ``driver``
is the loop that every method runs under, and it shows ``progress``. Before the problem as given, it may
run the method on a ``relaxation``, or after ``rescaling``. ``sensitivity`` differentiates a solution.
"""
