"""Sizes beyond which work is refused at once; docs/performance.md lists them."""

#: Patients in one arm and stratum.
PATIENTS = 10**12
#: Patients in a trial of `BilateralModel`, whose solver then keeps its digits.
LIKELIHOOD_PATIENTS = 10**9
#: Patients in a trial that is simulated a row at a time.
SAMPLED_PATIENTS = 10**8
#: Arms of a trial.
ARMS = 100
#: Coefficients of a logistic model.
COEFFICIENTS = 500
#: Coefficients of a logistic model for a table of counts, which has few rows.
COEFFICIENTS_FOR_COUNTS = 2000
#: Patterns of auxiliaries, which is more than twelve visits can give; and the patterns
#: times the imputation model's coefficients times the patients, which is their work.
PATTERNS = 5000
PATTERN_CELLS = 5 * 10**8
#: Points of a tipping-point grid, and its work: the points times the trial's rows,
#: times a factor for the coefficients. That much takes about an hour.
GRID_POINTS = 10**5
GRID_CELLS = 10**10
#: Levels of a subgroup variable.
LEVELS = 200
#: Simulated trials of one design.
REPLICATIONS = 10**9
#: Bootstrap resamples.
RESAMPLES = 10**7
#: Designs in one call, and strata in a random one.
DESIGNS = STRATA = 10**6
#: The pieces into which a coverage study is split.
TASKS = 10**7
#: Numbers that one call returns: resamples times parameters, designs times strata.
VALUES = 10**9
