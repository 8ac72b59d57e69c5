"""A patient comes for one bed every ten days. The wait depends on how the stays are modelled."""

from pathlib import Path

import simmodels as sm
import variates as v

stays = v.read_data(Path(__file__).with_name("hospital_stays.csv"))
sample = v.Empirical(stays.values, stays.weights)
fit = v.fit(stays)
print(fit, end="\n\n")
check = sm.Queue(arrival=10, service=fit.distribution).validate(seed=1, engine="fast")
print(check, end="\n\n")

models = {
    "the sample itself": sample,
    "the automatic fit": fit.distribution,
    "two moments": v.fit_moments(mean=sample.mean(), var=sample.var(), discrete=True),
    "exponential": v.Exponential(mean=sample.mean()),
}
print(f"{'stays modelled by':20}{'mean wait':>10}{'99% wait':>10}")
for name, model in models.items():
    solution = sm.Queue(arrival=10, service=model).solve()
    print(f"{name:20}{solution.mean_wait:10.1f}{solution.wait.ppf(0.99):10.0f}")
