"""Private: structure detection, scaling, presolve, and Newton systems on a fixed pattern."""
