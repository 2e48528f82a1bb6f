variables:
  x: {low: 0, high: 1}
objectives: {f1: minimize, f2: minimize}
evaluator:
  function: model.py:simulate
  timeout: 10m
budget: 4
