import numpy as np

from wattshop_solver.paper import crossing


def test_uniform_crossover_exchanges_the_marked_options():
    first, second = crossing.uniform(
        np.array([[1, 2, 3]]), np.array([[4, 5, 6]]), np.array([[True, False, True]])
    )
    assert (first.tolist(), second.tolist()) == ([[4, 2, 6]], [[1, 5, 3]])


def test_pox_keeps_one_sets_places_and_the_other_parents_order():
    """Set 1 is job 0 in the first pair, and jobs 0 and 1 in the second."""
    first, second = np.array([[0, 1, 2, 0, 1, 2]] * 2), np.array([[2, 2, 1, 0, 0, 1]] * 2)
    one, two = crossing.pox(first, second, np.array([[True, False, False], [True, True, False]]))
    assert one.tolist() == [[0, 2, 2, 0, 1, 1], [0, 1, 2, 0, 1, 2]]
    assert two.tolist() == [[2, 2, 1, 0, 0, 1], [2, 2, 0, 1, 0, 1]]
