# Table IV: the design of Table I, with the semiparametric estimator at two bandwidths.
name: wopiv-semiparametric
seed: 1
replications: 1000
grid:
  innovations:
    normal: {distribution: normal}
    skew_normal: {distribution: skew_normal, xi: 2, standardize: true}
  n: [200, 500, 1000]
dgp:
  y: {process: garch, omega: 0.1, alpha: 0.3, beta: 0.6, innovations: $innovations}
model: {type: garch, series: y}
estimators:
  GQMLE: {method: qmle, derivative: frozen, bounded: false}
  WOPIV:
    method: wopiv
    derivative: frozen
    bounded: false
    first_stage: {derivative: frozen, bounded: false}
  HR_narrow:
    method: hr
    bandwidth: n^(-2/5)
    derivative: frozen
    bounded: false
    first_stage: {derivative: frozen, bounded: false}
  HR_wide:
    method: hr
    bandwidth: n^(-1/5)
    derivative: frozen
    bounded: false
    first_stage: {derivative: frozen, bounded: false}
statistics: [mean, n_mse]
