import pytest

from zucolib.analysis.scalp import positions


def test_biosemi_s_banks_lie_at_their_sites():
    by_bank = positions("biosemi64", ["A1", "A27", "B16", "B32"]).to_numpy()
    assert by_bank == pytest.approx(positions("biosemi64", ["Fp1", "O1", "Cz", "O2"]).to_numpy())
