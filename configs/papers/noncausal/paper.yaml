title: Noncausal ARMA by generalized spectral distance
citation: >-
  Weifeng Jin (2022), Estimation of Time Series Models Using Generalized Spectral Distribution, working paper,
  Universidad Carlos III de Madrid.
replications: 100
tables:
  - number: 1
    title: AR(1), percent correctly identified (pci), bias and MSE
    study: ar1
    rows: [innovations, n, statistic]
    columns: [estimator, theta]
  - number: 2
    title: AR(2) with chi-square innovations, percent correctly identified (pci) and found noncausal (pn)
    study: ar2
    rows: [n, statistic]
    columns: [roots]
labels:
  - {where: {table: 1}, means: {parameter: ar1}}
  - {where: {table: 2}, means: {parameter: roots}}
