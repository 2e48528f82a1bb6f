# The cantilever of study.yaml with a limit on its mass. A beam that is too heavy is never solved.
name: weighed-first
variables:
  width: {low: 10, high: 40}    # mm
  height: {low: 20, high: 60}   # mm
  length: 1000                  # mm
  rho: 7.85e-9                  # tonne/mm3
  load: 500                     # N
objectives:
  sag: minimize
  frequency: maximize
constraints:
  - mass <= 0.008
evaluator:
  templates: [beam.inp]
  steps:
    # This stands for the quick step, such as a CAD program's, that gives the mass of a real part.
    - {name: weigh, command: [echo, "MASS {{ rho * width * height * length }}"]}
    - {name: solve, command: [ccx, beam], fail_if: {pattern: '\*ERROR'}}
  stop_if: mass > 0.008
  outputs:
    mass: {step: weigh, pattern: 'MASS (\S+)'}
    sag: {file: beam.dat, after: displacements, section: first, column: 4, reduce: absmax}
    frequency: {file: beam.dat, after: E I G E N V A L U E, section: first, column: 4, match: first}
  timeout: 10m
budget: 30
