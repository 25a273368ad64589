"""Liang and Qian's predictor-corrector method.

``method`` has the settings and decides when to end. ``equations`` defines the primal-dual system, and
``predictor_corrector`` one iteration on it. The start, μ and the step length come from ``published_rules``, or from
``safeguarded_rules`` with ``linear_rules`` or ``nonlinear_rules``, which use ``start`` and ``regularisation``.
``control`` and ``settled`` say when the Newton systems have a shortcut: multigrid for optimal control, or a factor
without the unknowns that have settled on a bound. Each iteration factors anew, so none relies on an earlier factor.
"""
