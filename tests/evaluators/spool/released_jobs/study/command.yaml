variables:
  x: {low: 0, high: 1}
objectives: {f1: minimize, f2: minimize}
evaluator:
  command: [echo, '{"f1": {{ x }}, "f2": 2}']
budget: 4
