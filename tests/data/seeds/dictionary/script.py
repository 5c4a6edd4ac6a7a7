# A comment
direct = {"pc_type": "lu"}
parameters = {"fieldsplit_0": direct, "type": __name__ + ".Mass", "n": (1, 2), "m": None}
