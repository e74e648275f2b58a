import pickle

import numpy as np
import pytest

from scenarios.readings import Readings, as_column

ROWS = {f"bus {row}": row for row in range(700)}


def test_readings_behave_like_the_dictionary_of_their_numbers():
    column = np.where(np.arange(700) % 3, np.arange(700) / 7, np.nan)
    expected = {name: row / 7 for name, row in ROWS.items() if row % 3}
    readings = Readings(ROWS, column)
    assert readings == expected == pickle.loads(pickle.dumps(readings))
    assert list(readings.values()) == list(expected.values())
    assert (len(readings), "bus 3" in readings, readings.get("nowhere")) == (466, False, None)
    with pytest.raises(KeyError):
        readings["bus 699"]
    np.testing.assert_array_equal(as_column(expected, ROWS), column)


def test_a_later_state_leaves_the_one_that_it_shares_memory_with_as_it_was():
    column = np.ones(700)
    first = Readings(ROWS, column)
    column[[5, 699]] = np.nan, 2.0
    second = Readings(ROWS, column, like=first)
    assert set(first.values()) == {1.0}
    np.testing.assert_array_equal(second.column, column)
