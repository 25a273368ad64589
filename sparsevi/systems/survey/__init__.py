"""What is known of a matrix. This is the only place that asks.

``survey`` has the questions, and keeps their answers. ``multigrid`` says how well that method suits the entries.
``mirrors`` finds the signs and weights that make a matrix symmetric, and ``scaling`` balances one that is not, both
from its ``pairs``. What the backends must ask too is answered in their ``probes`` and their multigrid's ``survey``.
"""
