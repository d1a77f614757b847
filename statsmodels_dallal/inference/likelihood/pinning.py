"""The strata whose information is infinite in a test of no effect.

The arms that a test holds at no effect share their rate in each stratum. If the
restricted fit gives them a probability of 0 for some outcome, through a bound that
moves with the rate, then they all lie on that bound at once. The stratum's information
on the difference between them is then infinite, and it is said to *pin* them together.
docs/model.md states the rule. Masks here have the shape (5 outcomes, strata, tables).
"""

from __future__ import annotations

import math

import numpy as np

from ..effects import Effect
from ..tables import Array, Outcomes, Tables
from .probabilities import ModelSpecification
from .solver import FINAL_BARRIER

#: A fitted probability below this is taken to be 0. Where the likelihood is flat at its
#: bound, the solver stops at about the square root of its last barrier count, and the
#: factor of 10 allows for the likelihood's curvature there.
RULED_OUT = 10 * math.sqrt(FINAL_BARRIER)


def unseen_outcomes(
    specification: ModelSpecification, tables: Tables, arms: list[int]
) -> Array:
    """Mark the outcomes that could pin these arms, judged by the counts alone.

    A fit can rule an outcome out only if no patient of these arms has it. The outcomes
    of one organ stand for a rate of 1 and of 0. The caller leaves out the strata that
    are not informative.
    """
    held = Tables(tables.cells[:, arms])
    bound_moves = np.isin(range(3), specification.dependence.moving_bounds)
    has_dependence = tables.pairs.any(axis=0)
    of_pairs = bound_moves[:, None, None] & has_dependence & ~held.cells[:3].any(axis=1)
    responses = held.responses.sum(axis=0)
    of_organs = [responses == held.organs.sum(axis=0), responses == 0]
    return np.concatenate([of_pairs, of_organs]) & held.both_arms


def ruled_out_in_reference(effect: Effect, probabilities: Array) -> Array:
    """Mark the outcomes that a fit rules out in the reference arm, at a finite link.

    `probabilities` has the shape (5, arms, strata, tables). A rate whose link is
    infinite, as a rate of 0 is for a ratio, gives no information and so pins nothing.
    """
    ruled_out = probabilities[:, 0] < RULED_OUT
    outcomes = Outcomes(*ruled_out)
    zero_is_infinite, one_is_infinite = np.isinf(effect.ends)
    at_infinity = outcomes.single_success & zero_is_infinite
    at_infinity |= outcomes.single_failure & one_is_infinite
    return np.asarray(ruled_out & ~at_infinity)
