# A plane diffuser in OpenFOAM: as short as can be, and recovering as much pressure, with no Python.
# On Debian: apt install openfoam
name: diffuser
variables:
  length: {low: 2, high: 10}       # of the widening part, in inlet half-heights
  outlet: {low: 1.2, high: 3}      # half-height
objectives:
  length: minimize
  inlet_pressure: minimize         # over density, with 0 at the outlet
baseline: {length: 6, outlet: 1.5}
evaluator:
  setup: [export WM_PROJECT_DIR=/usr/share/openfoam]   # on a cluster: module load openfoam
  templates: [case/]
  steps:
    - {name: mesh, command: [blockMesh, -case, case]}
    - name: solve
      command: [simpleFoam, -case, case]
      # simpleFoam exits with 0 at its last iteration too, converged or not.
      fail_unless: {pattern: SIMPLE solution converged}
  outputs:
    # The solver writes a folder named after its last iteration. The first cells are at the inlet.
    inlet_pressure: {file: 'case/[1-9]*/p', pick: last, after: internalField, pattern: '^\(\n(\S+)', match: first}
  timeout: 10m
budget: 20
workers: 2
