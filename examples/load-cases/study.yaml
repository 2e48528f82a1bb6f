# A steel cantilever in CalculiX that must carry four loads, with no Python.
# On Debian: apt install calculix-ccx
name: load-cases
variables:
  width: {low: 15, high: 60}    # mm
  height: {low: 20, high: 80}   # mm
  length: 1000                  # mm
  rho: 7.85e-9                  # tonne/mm3
cases: loads.csv                # in N
objectives:
  mass: minimize                # tonne
  sag: minimize                 # mm, under its worst load
constraints:
  - stress <= 250               # MPa, under every load
evaluator:
  command: [ccx, beam]
  templates: [beam.inp]
  outputs:
    mass: {file: beam.dat, after: total mass, section: first, column: 1}
    sag: {file: beam.dat, after: displacements, formula: sqrt(vy^2 + vz^2), reduce: max, count: 4}
    stress: {file: beam.frd, after: SZX, section: first, before: '^ -3', column: 3, reduce: absmax}
  fail_if: {pattern: '\*ERROR'}
  timeout: 10m
budget: 80                      # simulations
workers: 2
