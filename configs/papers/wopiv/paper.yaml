title: Improved estimation of dynamic models of conditional means and variances
citation: >-
  Wang, W., Wooldridge, J. M. and Xu, M. (2024). Improved estimation of dynamic models of conditional means
  and variances. Journal of Time Series Analysis. doi:10.1111/jtsa.12770
replications: 1000
tables:
  - number: 1
    title: GARCH(1,1)
    study: garch
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
  - number: 2
    title: CCC-GARCH(1,1)
    study: ccc
    panels: [innovations, statistic]
    rows: [n, estimator]
    columns: [parameter]
  - number: 3
    title: Diagonal BEKK
    study: bekk
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
  - number: 4
    title: GARCH(1,1), with the semiparametric estimator
    study: semiparametric
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
