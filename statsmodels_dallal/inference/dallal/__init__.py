"""The risk ratio of two arms under Dallal's model, as Tian and Ma define it.

The sections are those of the paper (arXiv:2303.13557), and the numbered equations are
those of docs/spec-likelihood.md. `paper_analysis.PaperAnalysis` hands these results to
`DallalStratifiedRatio`, and `methods.METHODS` finds an interval by its name.

=======  =======================  =================================================
Section  In the paper             Computed by
=======  =======================  =================================================
3.1      unconstrained estimates  `analysis.DallalRatioAnalysis.estimate`
3.2      constrained estimates    `estimates.fit_at`
3.3      global estimates         `analysis.DallalRatioAnalysis.strata`
4.1      SGW, "weighted-wald"     `wald.weighted_ratio`, `wald.wald_limits`
4.2      CW, "wald"               `wald.common_ratio`, `wald.wald_limits`
4.3      BI, "profile"            `likelihood_methods.profile_interval`
4.4      CS, "score"              `likelihood_methods.score_interval`, which inverts
                                  `profiles.RatioProfile.z`
=======  =======================  =================================================

===================  ==============================================================
The paper's symbol   Here
===================  ==============================================================
delta, delta_0       ``ratio``, and theta in the manual. The searches use
                     ``log_ratio``.
pi_1j, gamma_j       ``pi`` and ``gamma``. The formulas use ``q = (2 - gamma) pi``,
                     which is 1 - p_0ij, and ``share = 1 / (2 - gamma)``.
m_lij                ``Tables.cells[l, i - 1, j - 1]``
m_+ij                ``Tables.patients``, or n
m_1ij + m_2ij        ``Tables.responders``, or x; m_0ij is f
dl_j / d delta       ``slope / ratio``, where ``slope`` is U_j of (L6)
I^-1(1, 1)           ``ratio**2 * variance``, where ``variance`` is 1 / sum(I_j),
                     and ``information`` is I_j of (L6)
T_L, T_SC            the squares of `profile_statistic` and `score_statistic`
w_j                  ``weight`` in `wald.weighted_ratio`
===================  ==============================================================

notebooks/paper.ipynb computes each of these sections in the paper's own symbols, and
docs/agreement.md lists where the paper's text and its definitions differ.
"""
