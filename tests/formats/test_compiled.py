"""The readers lean on options that numba does not promise."""

import numba
import numpy as np

from sparsevi.formats import compiled


def test_an_option_that_numba_has_dropped_is_left_out(monkeypatch):
    monkeypatch.setitem(compiled._SAVINGS, "_dropped", True)
    last = compiled.subroutine(lambda values: values[-1])
    assert numba.njit(lambda values: last(values))(np.arange(4)) == 3
    assert "_dropped" not in last.targetoptions
