"""Methods for frictional contact, and for VIs on second-order cones.

``scaled`` restates a problem in units where its matrix has entries near 1, and gives it a Newton system. The methods
work on that: ``sweeps`` is Gauss-Seidel over the contacts, with its loops in ``sweep_kernels``; ``newton`` is the
proximal semismooth Newton method; and ``admm`` is the slow and steady fallback. ``planar`` restates friction in two
dimensions as an LCP for the other families. ``auto`` says in which order they are tried.
"""
