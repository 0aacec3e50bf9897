import edgym
import pandas as pd

folder = edgym.new_case("expensive", grid="ieee14", quiet=True)
units = pd.read_csv(folder / "units.csv")
units.loc[units.name == "G3", "price"] = 90
units.to_csv(folder / "units.csv", index=False)
assert edgym.load_case(folder).grid.units.price[2] == 90


settings = folder / "case.toml"
settings.write_text(settings.read_text().replace("format = 1", "format = 2"))
(folder / "batteries.csv").write_text("bus,power_mw,energy_mwh,efficiency\n4,30,120,0.85\n")
assert edgym.load_case(folder).grid.batteries.energy[0] == 120
