import pytest

from optimizer.solution import without_rounding


@pytest.mark.parametrize(
    ("bound", "loss", "shown"),
    [(9.0, 10.0, 9.0), (10 + 1e-9, 10.0, 10.0), (1e-9, 0.0, 0.0), (10.001, 10.0, 10.001)],
)
def test_a_bound_is_lowered_to_the_loss_only_by_rounding(bound, loss, shown):
    assert without_rounding(bound, loss) == shown
