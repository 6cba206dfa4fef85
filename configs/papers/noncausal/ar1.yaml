# Table 1: AR(1), causal and noncausal, under three laws and both weightings.
name: noncausal-ar1
seed: 1
replications: 400
grid:
  innovations:
    uniform: {distribution: uniform, low: -5, high: 5}
    t3: {distribution: t, df: 3}
    chi2: {distribution: chi2, df: 5, center: true}
  theta: {"0.4": 0.4, "1/0.4": 1/0.4, "0.9": 0.9, "1/0.9": 1/0.9}
  n: [100, 200]
dgp:
  y: {process: arma, ar: [theta], innovations: $innovations}
model: {type: arma, series: y, ar: 1, demean: false}
estimators:
  GSD_empirical: {method: gsd, weighting: empirical, lags: 10, max_root: 5}
  GSD_normal: {method: gsd, weighting: normal, lags: 10, max_root: 5}
statistics:
  - {statistic: mean, name: pci, of: noncausal == noncausal_true, label: ar1, scale: 100}
  - {statistic: bias, where: noncausal == noncausal_true}
  - {statistic: mse, where: noncausal == noncausal_true}
