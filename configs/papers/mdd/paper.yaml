title: Estimation for conditional moment models based on martingale difference divergence
citation: Song, Jiang and Zhu (2024), arXiv:2404.11092v1
replications: 1000
tables:
  - number: 1
    title: One equation, DGP 1-12
    study: table1
    variables: {dgp: case}
    rows: [dgp, estimator, parameter]
    columns: [n, statistic]
  - number: 2
    title: Two equations, DGP 13-16
    study: table2
    variables: {dgp: case}
    rows: [dgp, estimator, parameter]
    columns: [n, statistic]
labels:
  - {where: {parameter: theta11}, means: {parameter: a11}}
  - {where: {parameter: theta12}, means: {parameter: a12}}
  - {where: {parameter: theta21}, means: {parameter: a21}}
  - {where: {parameter: theta22}, means: {parameter: a22}}
departures:
  - what: The four parameters of Table 2 fill the matrix A column by column, where the text shows them row by row.
    basis: inferred
    evidence: >-
      288 of the table's 288 cells match this way, and 235 row by row. In DGP 16 at n = 50 the printed MDD ASDs are
      0.090, 0.090, 0.118, 0.116; by columns we get 0.090, 0.091, 0.117, 0.116, and by rows 0.111, 0.095, 0.113, 0.096.
    where: {table: 2}
    labels:
      - {where: {parameter: theta12}, means: {parameter: a21}}
      - {where: {parameter: theta21}, means: {parameter: a12}}
    as_printed: {table2: {constants: {by_columns: false}}}
  - what: Recursions start from zero, with no burn-in. The text does not say how they start.
    basis: inferred
    evidence: >-
      With a burn-in of 200, 22 fewer cells match. The first MDD ASD of DGP 14 at n = 50 is printed as 0.124; it is
      0.124 from zero and 0.135 after a burn-in.
    where: {dgp: [1, 2, 4, 5, 6, 8, 9, 10, 11, 12, 13, 14, 15, 16]}
    as_printed: {table1: {constants: {burn: 200}}, table2: {constants: {burn: 200}}}
  - what: In DGP 11 and 12 the row printed as the intercept holds the slope, and the other way round.
    basis: inferred
    evidence: >-
      72 of 72 cells match with the rows exchanged, and 48 as labelled. The MDD row printed as DGP 11's intercept
      repeats the bias and ESD of DGP 1's slope digit for digit.
    where: {dgp: [11, 12]}
    labels:
      - {where: {parameter: theta1}, means: {parameter: theta2}}
      - {where: {parameter: theta2}, means: {parameter: theta1}}
  - what: The MDD standard errors of DGP 1-10 do not subtract the mean of u(x), which Theorem 2.2 does.
    basis: inferred
    evidence: >-
      29 of these 30 cells match this way, and 26 with the theorem's variance. DGP 7 is printed as 0.060, 0.041,
      0.029; we get 0.059, 0.041, 0.029, and by the theorem 0.055, 0.039, 0.027.
    where: {dgp: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10], estimator: MDD, statistic: asd}
    as_printed: {table1: {constants: {mdd_variance: theorem}}}
  - what: Nonlinear fits go downhill from the true value to the first minimum, within |theta| <= 50.
    basis: calibrated
    evidence: >-
      The paper names no optimiser or parameter space. With the global minimum 72 of these 90 cells match, against 88.
      A few runaway estimates drive DGP 5 and 6, whose tolerances are therefore very wide. The bound was chosen for
      fit: 30, 36 and 36 of their 36 cells match for bounds of 30, 50 and 100.
    where: {dgp: [3, 4, 5, 6, 7]}
  - what: In DGP 5 and 6 the regressor is standard normal, not uniform, and the two printed blocks are exchanged.
    basis: inferred
    evidence: >-
      This reading is tentative. 36 of 36 cells match with it, and 22 as printed. At n = 200 the MDD ASD printed for
      DGP 5 is 0.465; as written we get 0.598, and this way 0.453. DGP 6 has the smaller error variance, yet the
      larger printed ASD.
    where: {dgp: [5, 6]}
    labels:
      - {where: {dgp: 5}, means: {dgp: "6"}}
      - {where: {dgp: 6}, means: {dgp: "5"}}
    as_printed: {table1: {constants: {sigmoid_regressor: $uniform}}}
notes:
  - where: {dgp: 3, n: 200, estimator: MDD, statistic: bias}
    text: Probably a misprint for 0.008. The printed biases at n = 50 and 100 are 0.063 and 0.011.
  - where: {dgp: [5, 6]}
    text: A few runaway estimates drive this cell, so it depends on the paper's optimiser, which is not known.
