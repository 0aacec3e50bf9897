import edgym

case = edgym.load_case("rts73")
for mw in (case.demand.total, case.available.sum(axis=1), case.solar_available.sum(axis=1)):
    print(f"{mw.mean():.0f} {mw.max():.0f}")


import edgym

for name in ("ieee14", "ieee118"):
    case = edgym.load_case(name)
    demand, wind = case.demand.total, case.available.sum(axis=1)
    print(f"{name}: {demand.min():.2f} {demand.mean():.2f} {demand.max():.2f} {wind.mean():.1f}")
