"""Runs a random agent on Gymnasium's pendulum behind the shield, for so many steps.

Prints the largest angle, how often each code came, the microseconds of a call of the shield,
and what wrap says of an environment with too weak a motor.
"""

import json
import math
import sys
import time

import gymnasium

import corral_set


def state(observation):
    return math.atan2(observation[1], observation[0]), observation[2]


env = corral_set.wrap(gymnasium.make("Pendulum-v1"), state)
env.action_space.seed(1)
upright, codes, widest, calls = {"x_init": 0.1, "y_init": 0.1}, [0, 0, 0], 0, []
observation, _ = env.reset(seed=1, options=upright)
for _ in range(int(sys.argv[1])):
    action = env.action_space.sample()
    calls.append((state(observation), action))
    observation, _, terminated, truncated, info = env.step(action)
    assert info["corral_action"] in env.action_space
    assert (info["corral"] == corral_set.PASSED) <= (info["corral_action"] == action).all()
    codes[info["corral"] - 1] += 1
    widest = max(widest, abs(state(observation)[0]))
    if terminated or truncated:
        observation, _ = env.reset(options=upright)

weaker, refusal = gymnasium.make("Pendulum-v1"), ""
weaker.action_space = gymnasium.spaces.Box(-1, 1, (1,))
try:
    corral_set.wrap(weaker, state)
except ValueError as error:
    refusal = str(error)

shield, start = corral_set.Shield(), time.process_time()
for call in calls:
    shield(*call)
print(json.dumps({"Widest": widest, "Codes": codes, "Refusal": refusal, "Native": shield.native, "Microseconds": 1e6 * (time.process_time() - start) / len(calls)}))
