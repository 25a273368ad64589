"""What the families share.

``method`` says what a method is, and ``run`` what it may see and use. ``paper_method`` switches between a paper's rules
and ours. ``start`` finds a point where F is finite, ``progress`` tells whether and how fast a method gains, and
``polish`` turns a nearly right point into an exact one. ``nested`` runs a method on another statement of the problem,
such as one without its ``far_bounds``. ``record`` is a Solver's memory of which methods lost, and ``step_rules`` has
the common thresholds of a step.
"""
