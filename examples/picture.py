"""Old Faithful's eruptions, fitted and then served in a queue. Writes picture.png here."""

from pathlib import Path

from matplotlib.figure import Figure

import simmodels as sm
import variates as v

fit = v.fit(v.read_data(Path(__file__).with_name("old_faithful_eruptions.csv")))
queue = sm.Queue(arrival=v.Erlang(k=2, mean=4.5), service=fit.distribution)
check = queue.validate(seed=1, engine="fast")

figure = Figure(figsize=(9, 2.8), layout="constrained")
left, right = figure.subplots(1, 2)
fit.plot(left).set_xlabel("length of an Old Faithful eruption (min)")
check.plot(right, kind="wait").set_xlabel("x (min)")
figure.savefig("picture.png", dpi=110)
