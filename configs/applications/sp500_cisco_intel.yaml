# A VAR(3) for daily log returns on the S&P 500, Cisco and Intel.
# Song, Jiang and Zhu (2024), arXiv:2404.11092v1, Table 3.
# Data: daily closes (not adjusted for dividends) from 2 January 1991 to 31 December 1999 (2,275 rows), in
# columns named sp500, cisco and intel.
series:
  y1: log_return(sp500)
  y2: log_return(cisco)
  y3: log_return(intel)
model:
  type: conditional_moment
  # aK_IJ is row I, column J of the matrix of lag K; a0_I is the intercept of equation I.
  residual:
    - y1 - a0_1
      - a1_11 * lag(y1, 1) - a1_12 * lag(y2, 1) - a1_13 * lag(y3, 1)
      - a2_11 * lag(y1, 2) - a2_12 * lag(y2, 2) - a2_13 * lag(y3, 2)
      - a3_11 * lag(y1, 3) - a3_12 * lag(y2, 3) - a3_13 * lag(y3, 3)
    - y2 - a0_2
      - a1_21 * lag(y1, 1) - a1_22 * lag(y2, 1) - a1_23 * lag(y3, 1)
      - a2_21 * lag(y1, 2) - a2_22 * lag(y2, 2) - a2_23 * lag(y3, 2)
      - a3_21 * lag(y1, 3) - a3_22 * lag(y2, 3) - a3_23 * lag(y3, 3)
    - y3 - a0_3
      - a1_31 * lag(y1, 1) - a1_32 * lag(y2, 1) - a1_33 * lag(y3, 1)
      - a2_31 * lag(y1, 2) - a2_32 * lag(y2, 2) - a2_33 * lag(y3, 2)
      - a3_31 * lag(y1, 3) - a3_32 * lag(y2, 3) - a3_33 * lag(y3, 3)
  given: [
    "lag(y1, 1)", "lag(y2, 1)", "lag(y3, 1)",
    "lag(y1, 2)", "lag(y2, 2)", "lag(y3, 2)",
    "lag(y1, 3)", "lag(y2, 3)", "lag(y3, 3)",
  ]
  parameters: {
    a0_1: {}, a0_2: {}, a0_3: {},
    a1_11: {}, a1_12: {}, a1_13: {}, a1_21: {}, a1_22: {}, a1_23: {}, a1_31: {}, a1_32: {}, a1_33: {},
    a2_11: {}, a2_12: {}, a2_13: {}, a2_21: {}, a2_22: {}, a2_23: {}, a2_31: {}, a2_32: {}, a2_33: {},
    a3_11: {}, a3_12: {}, a3_13: {}, a3_21: {}, a3_22: {}, a3_23: {}, a3_31: {}, a3_32: {}, a3_33: {},
  }
estimators:
  MDD: {method: mdd}
  DL: {method: dl}
