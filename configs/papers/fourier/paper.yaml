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
  - number: 5
    title: The number of frequencies, rho = 0.9
    study: tables4-5
    panels: [n]
    rows: [estimator, K]
    columns: [statistic]
