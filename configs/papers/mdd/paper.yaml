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
    evidence: TBD
    where: {table: 2}
    labels:
      - {where: {parameter: theta12}, means: {parameter: a21}}
      - {where: {parameter: theta21}, means: {parameter: a12}}
    as_printed: {table2: {constants: {by_columns: false}}}
  - what: Recursions start from zero, with no burn-in. The text does not say how they start.
    basis: inferred
    evidence: TBD
    where: {dgp: [1, 2, 4, 5, 6, 8, 9, 10, 11, 12, 13, 14, 15, 16]}
    as_printed: {table1: {constants: {burn: 200}}, table2: {constants: {burn: 200}}}
  - what: In DGP 11 and 12 the row printed as the intercept holds the slope, and the other way round.
    basis: inferred
    evidence: TBD
    where: {dgp: [11, 12]}
    labels:
      - {where: {parameter: theta1}, means: {parameter: theta2}}
      - {where: {parameter: theta2}, means: {parameter: theta1}}
  - what: The MDD standard errors of DGP 1-10 do not subtract the mean of u(x), which Theorem 2.2 does.
    basis: inferred
    evidence: TBD
    where: {dgp: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10], estimator: MDD, statistic: asd}
    as_printed: {table1: {constants: {mdd_variance: theorem}}}
  - what: Nonlinear fits go downhill from the true value to the first minimum, within |theta| <= 50.
    basis: calibrated
    evidence: TBD
    where: {dgp: [3, 4, 5, 6, 7]}
  - what: In DGP 5 and 6 the regressor is standard normal, not uniform, and the two printed blocks are exchanged.
    basis: inferred
    evidence: TBD
    where: {dgp: [5, 6]}
    labels:
      - {where: {dgp: 5}, means: {dgp: "6"}}
      - {where: {dgp: 6}, means: {dgp: "5"}}
    as_printed: {table1: {constants: {sigmoid_regressor: $uniform}}}
