name: line
variables:
  x: {low: 0, high: 1}
objectives:
  fit: minimize
  mass: minimize
data: old.csv
evaluator:
  steps:
    - {name: weigh, command: [sh, -c, 'echo MASS {{ x }}']}
    - {name: solve, command: [sh, solve.sh, '{{ 1 + 3 * x }}']}
  outputs:
    mass: {pattern: 'MASS (\S+)', step: weigh}
    fit: {file: line.csv, x: t, column: y, against: {file: rig.csv, error: 0.1}}
  stop_if: mass > 0.75
method: sobol
budget: 4
