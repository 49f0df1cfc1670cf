import doctest

import pytest

from zucolib.fractal import analyse, bands, dfa, dimensions, exponents, multifractal
from zucolib.plots import curves, scalp


@pytest.mark.parametrize("module", [analyse, bands, dfa, dimensions, exponents, multifractal, curves, scalp])
def test_the_examples_hold(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
