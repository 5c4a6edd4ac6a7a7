tol = 10**-3
base = {"ksp_type": "cg", "ksp_rtol": tol / (1 + 1), "ksp_monitor": ""}
last = {**base, "sub": dict(base, pc_type="il" + "u")}
