def simulate(point):
    return {"f1": point["x"], "f2": 1 - point["x"]}
