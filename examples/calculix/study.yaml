# A steel cantilever in CalculiX: light, little stressed and stiff, with no Python.
# On Debian: apt install calculix-ccx
name: cantilever
variables:
  width: {low: 10, high: 40}    # mm
  height: {low: 20, high: 60}   # mm, in the direction of the load
  length: 1000                  # mm
  rho: 7.85e-9                  # tonne/mm3
  load: 500                     # N
objectives:
  mass: minimize                                  # tonne
  stress: {direction: minimize, threshold: 250}   # MPa
  frequency: maximize                             # Hz
constraints:
  - sag <= 10
evaluator:
  command: [ccx, beam]
  templates: [beam.inp]
  outputs:
    mass: {file: beam.dat, after: total mass, section: first, column: 1}
    # The mode shapes follow the static step under the same heading.
    sag: {file: beam.dat, after: displacements, section: first, column: 4, reduce: absmax}
    # The bending stress at every node is the first component in the first block of stresses.
    stress: {file: beam.frd, after: SZX, section: first, before: '^ -3', column: 3, reduce: absmax}
    frequency: {file: beam.dat, after: E I G E N V A L U E, section: first, column: 4, match: first}
  fail_if: {pattern: '\*ERROR'}
  keep: [beam.dat, beam.frd]   # so that `ctd reread` can read them again
  timeout: 10m
budget: 30
workers: 2
