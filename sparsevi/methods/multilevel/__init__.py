"""Active-set Newton steps with multigrid.

``iteration`` solves one LCP, on one process or across ranks. It is given a ``model``, which is that LCP in the order
and units of a hierarchy, and it knows the hierarchy only by the protocol in ``level``. ``newton`` is one step on any
level, with the loops of ``kernels``; ``nested`` is the start from the coarse levels; and ``watch`` sees a stall.

The rest is for one process. ``method`` has the settings, and ``steps`` sets the iteration up and repeats it for a
nonlinear F. ``adapters`` fits the backends' multigrid to the protocol, ``setup`` is what is kept for one matrix, and
``suitability`` tells ``auto`` whether to try the method.
"""
