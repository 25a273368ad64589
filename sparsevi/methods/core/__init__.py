"""What the families share.

``method`` says what a method is, and ``run`` what it may see and use. ``paper_method`` switches between a paper's rules
and ours. ``start`` finds a point where F is finite, ``stall`` tells when progress has ended, and ``polish`` turns a
nearly right point into an exact one. ``far_bounds`` runs a method without the bounds that stand in for infinity,
and ``nested`` runs one on another statement of the problem.
"""
