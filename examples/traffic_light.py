"""How long must the green be? The overflow at a fixed-cycle light, by theory and by SimPy."""

import simmodels as sm
import variates as v

# Counts for a 60-second cycle show platoons: more variance than a Poisson count would have.
arrivals = v.fit_moments(mean=9, var=14, discrete=True)

print("green  load  P(overflow)  mean  95th percentile  simulated mean")
for green in (22, 24, 28, 32):
    light = sm.TrafficLight(arrivals=arrivals, green=green, headway=2)
    overflow = light.solve()
    simulated = light.simulate(cycles=1000, seed=1)
    print(
        f"{green:4} s  {light.load:.2f}  {overflow.overflow_probability:10.3f}  "
        f"{overflow.mean_overflow:4.2f}  {overflow.distribution.ppf(0.95):15.0f}  "
        f"{simulated.mean_overflow}"
    )
