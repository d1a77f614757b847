"""The rule of docs/spec-input.md for rounding error at a threshold."""

import numpy as np


def size_of(values, threshold):
    return abs(threshold) or np.mean(np.abs(values))


def largest_error(values, threshold):
    """The first two steps of the rule, one distance at a time."""
    size = size_of(values, threshold)
    distances = sorted({abs(value - threshold) for value in values} - {0})
    largest = 0
    for distance, successor in zip(distances, [*distances[1:], np.inf], strict=True):
        if distance < 1e-4 * size and successor > 1000 * distance:
            largest = distance
    return largest


def errors_by_the_manual(values, threshold):
    """The number of values that only rounding error keeps off the threshold."""
    largest = largest_error(values, threshold)
    return sum(
        0 < abs(value - threshold) <= largest and (value % 1 or threshold % 1) > 0
        for value in values
    )


def decimals_by_the_manual(values, threshold):
    """The decimals that the warning suggests, counted without a logarithm."""
    leading_zeros = 0
    while size_of(values, threshold) <= 10.0 ** -(leading_zeros + 1):
        leading_zeros += 1
    decimals = 8 + leading_zeros
    while 10.0**-decimals < 10 * largest_error(values, threshold):
        decimals -= 1
    return decimals


def is_set_beside(values, threshold):
    """Whether a 64-bit threshold was set beside the values on purpose."""
    move = abs(round(threshold, decimals_by_the_manual(values, threshold)) - threshold)
    return 1e-12 * abs(threshold) < move <= 2 * largest_error(values, threshold)


def misses_by_the_manual(values, threshold, compare):
    """The number of values whose comparison with a 64-bit threshold is warned of."""
    largest = largest_error(values, threshold)
    misses = 0
    for value in values:
        if 0 < abs(value - threshold) <= largest:
            meant = threshold
            if is_set_beside(values, threshold):
                meant = round(value, decimals_by_the_manual(values, threshold))
            misses += compare(value, threshold) != compare(meant, threshold)
    return misses
