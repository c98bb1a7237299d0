"""Packings stored as one column of numbers."""

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.orientation import has_steady_norms
from mcsim.files.hints import Hints
from mcsim.files.source import Numbers, warn


def fills_packing(numbers: Numbers, given: Hints) -> bool:
    """Whether there are just enough numbers for the k and n that were given."""
    return bool(given.k and given.n and numbers.size * (1 + np.iscomplexobj(numbers)) == given.n << given.k)


def unpack(numbers: Numbers, given: Hints) -> Numbers:
    """The matrix with a row a message. The points' equal norms show in what order the numbers stand."""
    if not given.k or not given.n:
        missing = " and ".join(key for key in "kn" if not getattr(given, key))
        raise InputError(
            f"Its shape is ({numbers.size},): one list of numbers. For a packing, give {missing}."
        )
    if not fills_packing(numbers, given):
        raise InputError(
            f"It is one list of {numbers.size} numbers, but k = {given.k} and n = {given.n} "
            f"need {given.n << given.k} real ones. Make them agree."
        )
    count = 2**given.k
    orders = {"point by point": numbers.reshape(count, -1)}
    if not np.iscomplexobj(numbers) and given.n % 2 == 0:
        orders["with all real parts first"] = numbers.reshape(2, -1).T.reshape(count, -1)
    orders["coordinate by coordinate"] = numbers.reshape(-1, count).T
    sound = [order for order, matrix in orders.items() if has_steady_norms(matrix)] or list(orders)
    first, *others = sound
    if rivals := [order for order in others if not np.array_equal(orders[order], orders[first])]:
        warn(f"The packing is read {first}, but may stand {' or '.join(rivals)}. If so, save it as a matrix.")
    return orders[first]
