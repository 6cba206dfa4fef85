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
departures:
  - what: >-
      Bias and MSE are taken over the replications whose estimate lies on the true side of the unit circle. The
      table's note does not say which replications it uses.
    evidence: >-
      This reading matches 48 of the 48 biases and 47 of the 48 MSEs. Over all replications, 16 and 19 match.
    basis: inferred
    where: {table: 1, statistic: [bias, mse]}
    as_printed:
      ar1:
        statistics:
          - {statistic: mean, name: pci, of: noncausal == noncausal_true, label: ar1, scale: 100}
          - bias
          - mse
  - what: >-
      A noncausal root is at most 5 in modulus (`max_root: 5`; for two such roots, their geometric mean). The
      paper assumes a compact parameter space and does not give it.
    evidence: >-
      The printed MSEs at theta = 1/0.4 average 0.39, the misprint aside. They average 0.43 with this limit, which
      holds at most 3.5% of a design's fits, and 1.44 with the default of 100. No cell of Table 1 differs under
      the default, but only because a few huge estimates make those MSEs' Monte Carlo errors about 15 times as large.
    basis: calibrated
  - what: >-
      The loss stops at lag 10 (`lags: 10`), where equation (3.2) sums all T - 1 lags. This saves time, and was
      not chosen for its fit to the tables.
    evidence: >-
      Lag j has weight 1 / j^2. In these designs the fit has as many noncausal roots as a brute-force minimum over
      all lags in 1,155 of 1,160 samples (`scripts/check_gsd.py`).
    basis: inferred
    as_printed:
      ar1:
        estimators: {GSD_empirical: {lags: all}, GSD_normal: {lags: all}}
      ar2:
        estimators: {GSD_normal: {lags: all}}
  - what: Table 2 does not name its weighting. It is run with the normal one.
    evidence: >-
      The paper recommends it unless the innovations are uniform. It matches all 16 cells, and the empirical
      weighting 15.
    basis: inferred
    where: {table: 2}
  - what: >-
      Two percentages are damaged in the copy of the paper that was transcribed, which has "6 52.00" and
      "8 32.00". They are read as 62.00 and 82.00.
    evidence: >-
      The other percentages of that column have a stray character in front too, as in "8 81.00". The simulation
      gives 69 and 82.
    basis: inferred
    where: {table: 1, innovations: uniform, theta: "0.4", estimator: GSD_normal, statistic: pci}
notes:
  - where: {table: 1, innovations: uniform, theta: 1/0.4, n: 100, estimator: GSD_normal, statistic: mse}
    text: >-
      A misprint. The printed MSE, 0.09017, is below the square of the printed bias, 0.306, which cannot be. It
      also has one digit more than every other MSE; 0.9017 would match.
  - where: {table: 2, roots: 1/0.4|1/0.8}
    text: >-
      Reversing time turns this design into 0.4|0.8 and leaves the loss as it is, so a global minimum identifies
      both about equally often. The paper prints 81 and 94 percent here, against 59 and 80 there.
  - where: {table: 1, innovations: uniform, theta: 1/0.4, n: 100, statistic: pci}
    text: >-
      Reversing time turns this design into theta = 0.4 and leaves the loss as it is, so a global minimum
      identifies both about equally often. The paper prints 84 and 77 percent here, against 67 and 62 there.
