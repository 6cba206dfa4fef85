# Table II: two GARCH(1,1) variances with a constant correlation.
name: wopiv-ccc
seed: 1
replications: 1000
grid:
  innovations:
    normal: {distribution: normal}
    skew_normal: {distribution: skew_normal, xi: 2, standardize: true}
  n: [500, 1000, 2000]
dgp:
  y:
    process: ccc
    omega: [0.4, 0.2]
    alpha: [0.8, 0.7]
    beta: [0.15, 0.2]
    correlation: 0.7
    innovations: $innovations
model: {type: ccc, series: y}
estimators:
  GQMLE: {method: qmle}
  WOPIV: {method: wopiv, derivative: frozen}
statistics: [mean, n_variance]
