# A two-stage op-amp in ngspice that must hold in 27 corners, with no Python.
# On Debian: apt install ngspice
name: op-amp
variables:
  pair: {low: 5, high: 200, log: true}      # the widths of the transistors, in micrometres
  mirror: {low: 3, high: 100, log: true}
  driver: {low: 20, high: 600, log: true}
  length: {low: 0.5, high: 2, log: true}
  tail: {low: 5, high: 200, log: true}      # the first stage's current, in microamperes
  ratio: {low: 1, high: 12, log: true}      # the second stage's current over the first's
  cc: {low: 0.5, high: 8, log: true}        # the Miller capacitor, in picofarads
cases:                                      # every combination; the first is the nominal one
  process: [tt, ss, ff]
  vdd: [3.3, 3.0, 3.6]
  celsius: [27, -40, 125]
objectives:
  power_mw: minimize                        # in its worst corner
constraints:                                # in every corner
  - gain_db >= 75
  - ugf_mhz >= 20
  - margin >= 60
evaluator:
  command: ngspice -b op-amp.cir
  templates: [op-amp.cir]
  outputs:
    power_mw: '^power_mw\s*=\s*(\S+)'
    gain_db: '^gain_db\s*=\s*(\S+)'
    ugf_mhz: '^ugf_mhz\s*=\s*(\S+)'
    margin: '^margin\s*=\s*(\S+)'
  fail_if: {pattern: 'failed!'}   # ngspice exits with 0 after a measurement that it cannot make
  timeout: 60s
budget: 300                                 # simulations
workers: 2
