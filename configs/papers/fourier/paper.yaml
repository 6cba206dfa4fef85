title: Consistent parameter estimation for conditional moment restrictions
citation: Hsu and Kuan, working paper
replications: 5000
tables:
  - {number: 1, title: An exogenous regressor, study: table1, rows: [n, estimator], columns: [mu, statistic]}
  - {number: 2, title: An endogenous regressor, study: table2, rows: [rho, estimator], columns: [n, statistic]}
  - {number: 3, title: Noisy disturbances, study: table3, rows: [sigma2, estimator], columns: [n, statistic]}
  - number: 4
    title: The number of frequencies, rho = 0.5
    study: tables4-5
    panels: [n]
    rows: [estimator, K]
    columns: [statistic]
    order: {statistic: [bias, bias_pct_change, esd, esd_pct_change, mse, mse_pct_change]}
  - number: 5
    title: The number of frequencies, rho = 0.9
    study: tables4-5
    panels: [n]
    rows: [estimator, K]
    columns: [statistic]
    order: {statistic: [bias, bias_pct_change, esd, esd_pct_change, mse, mse_pct_change]}
departures:
  - what: Each fit is the best of three BFGS searches from standard normal starts, not the global minimum.
    basis: stated
    evidence: >-
      Section 4 says so. Much of the bias and spread in Tables 1 and 3 comes from runs in which all three searches end at
      the wrong minimum. Of Table 1's 72 cells, 66 match this way, 15 with one start and 11 with the global minimum.
  - what: >-
      BFGS takes max(|Q|, 1) as its first curvature, backtracks by interpolation, and stops at a relative gradient of
      1e-5. All estimators and all K share a replication's starts.
    basis: calibrated
    evidence: >-
      The paper names only its software. These textbook settings were preferred for their fit: with mcsim's own
      unit-free settings, 61 of Table 1's 72 cells match, against 66.
  - what: In Table 3 the regressor is uniform on (-0.5, 0.5), where the text says (-1, 1).
    basis: inferred
    evidence: >-
      135 of 135 cells match this way, and 4 as written. For NLS with variance 1 at n = 50, bias and ESD are printed
      as -0.585 and 1.057; we get -0.560 and 1.043, and as written -0.121 and 0.510.
    where: {table: 3}
    as_printed: {table3: {constants: {half_width: 1}}}
  - what: In Table 3 the logistic map is applied, although the text keeps it for unbounded variables.
    basis: inferred
    evidence: 45 of the 45 Fourier cells match with the map, and 7 without.
    where: {table: 3, estimator: Fourier}
    as_printed: {table3: {estimators: {Fourier: {logistic: false}}}}
notes:
  - where: {table: 1, mu: 1, estimator: OPIV}
    text: >-
      The criterion is zero at three roots, near 1.25, -1.25 and -3, so the optimiser's stopping error decides which
      wins. The cell measures the paper's software.
  - where: {table: 2, rho: 0.9, n: 50, estimator: Fourier, statistic: [esd, mse]}
    text: One of the paper's 5,000 replications at the wrong minimum, with an error near -5, would give the printed value.
  - where: {table: 5, n: 100, estimator: Fourier}
    text: >-
      One replication at the wrong minimum accounts for the printed column: Table 2 prints an ESD of 0.0370 for the same
      design, against 0.0825 here. Whether these cells match is luck. With seed 1 we too have one such replication, for
      every K but 1, and 44 of them match only because of it.
