"""What is wrong at a point, and why.

``check`` is the public report, and ``message`` the text of a failed result with a given ``ending``. Both examine a
``point``: ``causes`` looks at the data, ``derivatives`` at the Jacobian, ``noise`` at F and ``precision`` at rounding.
``tolerances`` finds those that are safe to advise, and ``multipliers`` fits those that a point came without.
"""
