name: MDD against DL, one equation (Table 1)
seed: 1
replications: 1000
grid: {n: [50, 100, 200]}
constants:
  theta: 1
  normal: {distribution: normal}
  uniform: {distribution: uniform, low: -1, high: 1}
  # Departures from the text; paper.yaml gives the evidence for each.
  burn: 0
  sigmoid_regressor: $normal
  mdd_variance: uncentred
  ar: {process: ar, coefs: [0.3], start: 0, burn_in: burn}
  lags: 0  # an autoregression draws one more date, for its first regressor
  arch: {process: arch, omega: 0.4, alpha: [0.5], start: 0, burn_in: burn + lags}
  lagged: {formula: theta * lag(y, 1) + e, start: 0, burn_in: burn + lags}
dgp:
  z: $normal
  e: $normal
  y: theta * z + e
model:
  type: conditional_moment
  residual: y - theta * z
  given: [z]
  parameters: {theta: {bounds: [-50, 50]}}
estimators:
  MDD: {method: mdd, variance: $mdd_variance, search: &from_truth {type: local, start: truth}}
  DL: {method: dl, search: *from_truth}
statistics: [bias, asd, esd]
designs:
  - {case: 1, dgp: {z: $ar}}
  - {case: 2, dgp: {z: $ar, e: $arch}}
  - case: 3
    dgp: {z: $uniform, y: sin(theta * z) + e}
    model: &sine {residual: y - sin(theta * z)}
  - case: 4
    dgp: {z: $uniform, e: $arch, y: sin(theta * z) + e}
    model: *sine
  - case: 5
    dgp: {z: $sigmoid_regressor, y: logistic(theta * z) + e}
    model: &sigmoid {residual: y - logistic(theta * z)}
  - case: 6
    dgp: {z: $sigmoid_regressor, e: $arch, y: logistic(theta * z) + e}
    model: *sigmoid
  - case: 7
    constants: {theta: 1.25}
    dgp: {y: theta^2 * z + theta * z^2 + e}
    model: {residual: y - theta^2 * z - theta * z^2}
  - {case: 8, dgp: {e: {process: ar, coefs: [0.1], start: 0, burn_in: burn}}}
  - case: 9
    constants: {theta: 0.5, lags: 1}
    dgp: {z: null, e: {distribution: t, df: 7}, y: $lagged}
    model: &own_lag {residual: y - theta * lag(y, 1), given: [lag(y, 1)]}
  - case: 10
    constants: {theta: 0.5, lags: 1}
    dgp: {z: null, e: $arch, y: $lagged}
    model: *own_lag
  - case: 11
    constants: &line {theta1: 0.5, theta2: 1, mdd_variance: theorem}
    dgp: {z: $ar, y: theta1 + theta2 * z + e}
    model: &intercept {residual: y - theta1 - theta2 * z, parameters: [theta1, theta2]}
  - case: 12
    constants: *line
    dgp: {e: $arch, y: theta1 + theta2 * z + e}
    model: *intercept
