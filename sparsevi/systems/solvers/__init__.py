"""The linear systems that methods solve. ``system`` is their one protocol, and all solve through the checking layer.

On a box there is ``newton``, with ``weights`` and ``woodbury``. ``reduced_system``, ``condensed_system`` and
``control_system`` are cheaper Newton systems for some matrices, and ``shortcut`` uses such a one until it fails. On
cones there are ``cone_system`` and, for light contact problems, ``contact_system``.

To add an iterative solver, write it as a ``Backend`` and make it the preferred one of a ``NewtonSystem``, which gives
it a scaled matrix with rows of the identity for held unknowns.
"""
