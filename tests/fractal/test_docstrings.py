import doctest

import pytest

from zucolib.fractal import analyse, bands, dfa, dimensions, multifractal


@pytest.mark.parametrize("module", [analyse, bands, dfa, dimensions, multifractal])
def test_the_examples_hold(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
