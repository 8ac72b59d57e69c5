"""Which variance-reduction technique pays? It depends on the model, so measure it.

A project's length rests on a few draws, and point sets spread those well. A long queue takes
thousands of draws, and martingale controls, which weigh every one of them, do far more for it.
"""

import simmodels as sm
import variates as v

TASKS = {  # days, and the tasks that must be finished first
    "design": (v.Triangular(low=5, mode=8, high=16), []),
    "hardware": (v.Lognormal(mean=20, sd=6), ["design"]),
    "software": (v.Gamma(shape=6, scale=3.5), ["design"]),
    "manual": (v.Uniform(low=3, high=9), ["software"]),
    "trials": (v.Weibull(shape=2, scale=7), ["hardware", "software"]),
}


def project_length(streams):
    finished = {}
    for task, (days, earlier) in TASKS.items():
        start = max((finished[name] for name in earlier), default=0)
        finished[task] = start + days.generator(streams[task]).draw()
    return max(finished.values())


def desks(mean_service):
    """Three servers with lognormal service, for which no exact result is known."""
    service = v.Lognormal(mean=mean_service, sd=mean_service)
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service, servers=3)
    return queue.model(customers=5000, warm_up=1000, percentiles=[])


if __name__ == "__main__":
    print("The length of a project")
    project_study = sm.study(project_length, seed=1)
    print(project_study)
    print("\nThe mean wait at three desks, and its difference from service that is 2% faster")
    desks_study = sm.study(desks(2.4), against=desks(2.35), runs=512, seed=1)
    print(desks_study)
