"""What does a tight capacity cost in stock? The level for a 98% fill rate, checked with SimPy."""

import simmodels as sm
import variates as v

weekly_demand = v.fit_moments(mean=20, sd=8, discrete=True)

print("capacity  level  on hand  fill rate  simulated")
for capacity in (22, 25, 30, 40):
    inventory = sm.Inventory(demand=weekly_demand, capacity=capacity, lead_time=2)
    level = inventory.level_for(fill_rate=0.98)
    stock = inventory.solve(level)
    simulated = inventory.simulate(level, periods=2000, seed=1)
    print(
        f"{capacity:8}  {level:5}  {stock.mean_on_hand:7.1f}  {stock.fill_rate:9.4f}  "
        f"{simulated.fill_rate}"
    )
