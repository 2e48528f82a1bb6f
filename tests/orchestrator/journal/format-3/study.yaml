name: plate
variables:
  x: {low: 0, high: 1}
objectives:
  mass: minimize
  sag: minimize
baseline: {x: 0.5}
evaluator:
  steps:
    - {name: weigh, command: [sh, -c, 'echo MASS {{ x }}']}
    - {name: solve, command: [sh, solve.sh, '{{ x }}']}
  outputs:
    mass: 'MASS (\S+)'
    sag: 'SAG (\S+)'
  stop_if: mass > 0.85
method: sobol
budget: 3
