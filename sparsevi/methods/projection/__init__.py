"""Methods that need only values of F and projections.

``projection_contraction``, ``extragradient`` and ``he`` are the methods of Sun's paper. They share the loop in
``method``, the line search in ``walk``, and ``kernels``.
"""
