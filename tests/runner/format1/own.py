def own(data):
    if data["x"][0] > 1:
        raise ValueError("an outlier")
    return {"b": (data["y"].mean(), 1.0), "T": {"statistic": data["y"][0], "p_value": 0.5}}
