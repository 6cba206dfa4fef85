title: Robust estimation of moment condition models with weakly dependent data
citation: Working paper; our copy names no authors
replications: 10000
tables:
  - {number: 1, title: "Measurement error, n = 100", study: tables, panels: [M], rows: [c, noise], columns: [statistic, estimator]}
  - {number: 2, title: "Measurement error, n = 400", study: tables, panels: [M], rows: [c, noise], columns: [statistic, estimator]}
figures:
  figure:
    title: "Figure 4.1: 64 perturbations of the covariance of x and z"
    x: j
    statistics: [rmse, tail_probability]
    panels: [[EL, MHDE, ET, GMM, CUE], [EL, MHDE, ET, GMM]]
labels:
  # A replication is dropped for all estimators together, so any one gives the share.
  - {where: {statistic: failed_percent}, means: {estimator: EL}}
