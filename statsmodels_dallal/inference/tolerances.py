"""The numerical tolerances that more than one module uses.

None of them is a statistical choice. A threshold that only one module needs stands at
the top of that module, with its reason.
"""

#: Stands in for a zero denominator or logarithm, so that a formula gives its limit.
#: Its square and its reciprocal's square are still finite.
TINY = 1e-100
#: Guards against division by zero where a legitimate denominator may be as small as
#: `TINY`.
TINY_SQUARED = 1e-200
#: The least probability whose logarithm is taken, which is near the least float.
LEAST_PROBABILITY = 1e-300

#: A number of order 1 that is this near an exact value differs from it by rounding.
ROUNDING = 1e-12
#: Two values of a statistic, or of an effect on the link's scale, that are this near
#: are the same, to within the precision of the searches that found them.
SAME_VALUE = 1e-9
#: An eigenvalue of a correlation matrix up to this is 0, and lowers the rank.
ZERO_EIGENVALUE = 1e-9

#: The search for a limit ends when the statistic is this near the critical value,
#: relatively. One more step follows, which gains several digits.
LIMIT_TOLERANCE = 1e-9
#: A peak or a dip of a statistic counts as another crossing of the critical value only
#: if it passes it by this much, relatively. That exceeds the error of a limit.
CROSSING_MARGIN = 1e-7
#: How far beyond no effect, on the log scale, another crossing is looked for. It is a
#: factor of 160,000, which is farther than any limit that a report could use.
SECOND_CROSSING_RANGE = 12.0

#: The information of a bound sets in linearly over this last part of a probability,
#: which keeps a score statistic continuous.
BOUNDARY_RAMP = 1e-6
#: An estimate that lies on a bound has no variance, but the solver leaves it a trace.
#: If its variance times the number of patients is below this, it is taken to be 0.
FIXED_BY_BOUND = 1e-7
