"""A walk-in surgery, written as most SimPy models are: it knows nothing of variates.

Under `python` it prints the result of one day. To compare three staffing levels, with intervals:

    simmodels run examples/surgery.py --set NUM_DOCTORS=3,4,5 --report surgery.html
"""

import random

import simpy

NUM_NURSES = 2
NUM_DOCTORS = 3
MEAN_GAP = 5  # minutes between patients
MEAN_CONSULT = 14
DOCTOR_SHARE = 0.8
OPEN_MINUTES = 600

stays = []


def patient(env, nurse, doctor):
    arrived = env.now
    triage = random.triangular(2, 12, 4)
    needs_doctor = random.random() < DOCTOR_SHARE
    consult = random.gammavariate(2, MEAN_CONSULT / 2)
    with nurse.request() as turn:
        yield turn
        yield env.timeout(triage)
    if needs_doctor:
        with doctor.request() as turn:
            yield turn
            yield env.timeout(consult)
    stays.append(env.now - arrived)


def arrivals(env, nurse, doctor):
    while True:
        yield env.timeout(random.expovariate(1 / MEAN_GAP))
        env.process(patient(env, nurse, doctor))


random.seed(42)
env = simpy.Environment()
nurse = simpy.Resource(env, NUM_NURSES)
doctor = simpy.Resource(env, NUM_DOCTORS)
env.process(arrivals(env, nurse, doctor))
env.run(until=OPEN_MINUTES)
print(f"{len(stays)} patients stayed {sum(stays) / len(stays):.1f} minutes on average")
