name: MDD against DL, two equations (Table 2)
seed: 1
replications: 1000
grid: {n: [50, 100, 200]}
constants:
  theta11: 1
  theta12: -1
  theta21: 1
  theta22: 2
  # Departures from the text; paper.yaml gives the evidence for each.
  burn: 0
  by_columns: true
  # The entries of A off its diagonal.
  upper: where(by_columns, theta21, theta12)
  lower: where(by_columns, theta12, theta21)
dgp:
  z: {process: var, coefs: [[0.3, 0], [0, 0.2]], start: 0, burn_in: burn}
  e: {distribution: normal, dimension: 2}
  y1: theta11 * z1 + upper * z2 + e1
  y2: lower * z1 + theta22 * z2 + e2
model:
  type: conditional_moment
  residual:
    - y1 - a11 * z1 - a12 * z2
    - y2 - a21 * z1 - a22 * z2
  given: [z1, z2]
  parameters: [a11, a21, a12, a22]
truth: {a11: theta11, a12: upper, a21: lower, a22: theta22}
estimators:
  MDD: {method: mdd}
  DL: {method: dl}
statistics: [bias, asd, esd]
designs:
  - case: 13
  - case: 14
    dgp:
      e: {process: ccc, omega: [0.1, 0.1], alpha: 0.1, beta: 0.8, correlation: 0.7, start: 0, burn_in: burn}
  - case: 15
    dgp:
      e: {process: var, coefs: [[0.2, 0], [0, 0.1]], start: 0, burn_in: burn}
  - case: 16
    constants: {theta11: 0.6, theta12: -0.4, theta21: 0.8, theta22: 0.2}
    dgp:
      z: null
      y1: {formula: theta11 * lag(y1, 1) + upper * lag(y2, 1) + e1, burn_in: burn + 1}
      y2: {formula: lower * lag(y1, 1) + theta22 * lag(y2, 1) + e2, burn_in: burn + 1}
    model:
      residual:
        - y1 - a11 * lag(y1, 1) - a12 * lag(y2, 1)
        - y2 - a21 * lag(y1, 1) - a22 * lag(y2, 1)
      given: [lag(y1, 1), lag(y2, 1)]
