# Fits five parameters of a rectifier in ngspice to a recorded voltage, with no Python.
# On Debian: apt install ngspice
# scope.csv is made up: the circuit at 2e-9 A, 1.7, 12 ohms, 4.7 uF and 470 ohms, plus noise.
name: rectifier
variables:
  saturation: {low: 1e-12, high: 1e-7, log: true}   # the diode's saturation current, in amperes
  ideality: {low: 1, high: 2}
  series: {low: 1, high: 50, log: true}             # its resistance, in ohms
  capacitance: {low: 1e-6, high: 2e-5, log: true}   # farads
  load: {low: 100, high: 2000, log: true}           # ohms
objectives:
  misfit: minimize
evaluator:
  command: ngspice -b rectifier.cir
  templates: [rectifier.cir]
  outputs:
    misfit:
      file: wave.txt
      x: time
      column: v(out)
      against: {file: scope.csv, x: time, column: volts, error: sigma}
  timeout: 60s
budget: 40
