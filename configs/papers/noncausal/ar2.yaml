# Table 2: AR(2), with each root on either side of the unit circle.
name: noncausal-ar2
seed: 1
replications: 400
grid:
  roots:
    "0.4|0.8": [0.4, 0.8]
    "1/0.4|1/0.8": [1/0.4, 1/0.8]
    "1/0.4|0.8": [1/0.4, 0.8]
    "0.4|1/0.8": [0.4, 1/0.8]
  n: [100, 200]
dgp:
  y: {process: arma, ar_roots: $roots, innovations: {distribution: chi2, df: 5, center: true}}
model: {type: arma, series: y, ar: 2, demean: false}
estimators:
  GSD_normal: {method: gsd, weighting: normal, lags: 10, max_root: 5}
statistics:
  - {statistic: mean, name: pci, of: noncausal == noncausal_true, label: roots, scale: 100}
  - {statistic: mean, name: pn, of: noncausal >= 1, label: roots, scale: 100}
