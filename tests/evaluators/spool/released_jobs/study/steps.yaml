variables:
  x: {low: 0, high: 1}
derived:
  twice: 2 * x
objectives: {f1: minimize, f2: minimize}
evaluator:
  steps:
    - {name: mesh, command: [cat], stdin: deck.inp, wait_if: {exit: 75}}
    - {name: solve, command: [sh, solve.sh], timeout: 10m}
  templates: [deck.inp]
  env: {FACTOR: "{{ 4 * x }}"}
  fail_if: {pattern: '\*ERROR', file: out.dat}
  keep: [out.dat]
  restart: ["*.rst"]
  outputs:
    f1: 'TWICE (\S+)'
    f2: {file: out.dat, after: SECOND, before: END, pattern: 'U (\S+)', match: first}
    peak: {file: curve.csv, column: y, reduce: absmax}
    second: {file: "c*.csv", column: 2, match: 2}
    misfit: {file: curve.csv, column: y, x: t, against: measured.csv}
    mass: {file: out.json, key: beam.mass}
    mode: {file: out.json, key: modes, reduce: max}
    echoed: {step: mesh, pattern: '^x = (\S+)'}
budget: 4
