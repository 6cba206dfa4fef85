# A two-regime threshold autoregression for weekly returns on the Hang Seng Index.
# Song, Jiang and Zhu (2024), arXiv:2404.11092v1, equations (5.1) and (5.2).
# Data: weekly closes of ^HSI from January 2000 to December 2007 (418 rows), in a column named close.
series:
  y: 100 * log_return(close)
model:
  type: conditional_moment
  residual: >
    y - (lag(y, 1) <= 0) * (c_low + ar1_low * lag(y, 1) + ar2_low * lag(y, 2))
      - (lag(y, 1) > 0) * (c_high + ar1_high * lag(y, 1) + ar2_high * lag(y, 2))
  given: ["lag(y, 1)", "lag(y, 2)", "lag(y, 3)", "lag(y, 4)"]
  parameters: {c_low: {}, ar1_low: {}, ar2_low: {}, c_high: {}, ar1_high: {}, ar2_high: {}}
estimators:
  # MDD sees only the gap between c_low and c_high. Its second step sets their level so that the residuals
  # have mean zero. The paper prints the same gap, placed symmetrically about zero.
  MDD: {method: mdd}
  DL: {method: dl}
