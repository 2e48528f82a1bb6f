# A common-emitter amplifier in ngspice: gain against bandwidth against power, with no Python.
# On Debian: apt install ngspice
name: amplifier
variables:
  rc: {low: 300, high: 3e4, log: true}     # collector resistor, in ohms
  re: {low: 3, high: 1e3, log: true}       # emitter resistor, in ohms
  bias: {low: 0.62, high: 1.1}             # base voltage
  supply: {choices: [3.3, 5, 9]}           # volts
objectives:
  gain_db: {direction: maximize, threshold: 6}
  bandwidth_mhz: {direction: maximize, threshold: 0.1}
  power_mw: {direction: minimize, threshold: 50}
constraints:
  - rc >= 2 * re           # variables only: no design breaks it
  - vce >= 0.8             # an output: the search learns to stay out of saturation
evaluator:
  command: ngspice -b amplifier.cir
  templates: [amplifier.cir]
  outputs:
    gain_db: '^gain_db\s*=\s*(\S+)'
    bandwidth_mhz: '^bandwidth_mhz\s*=\s*(\S+)'
    power_mw: '^power_mw\s*=\s*(\S+)'
    vce: '^vce\s*=\s*(\S+)'
  fail_if: {pattern: 'failed!'}   # ngspice exits with 0 after a measurement that it cannot make
  timeout: 60s
budget: 60
workers: 2
