"""Compiles the kernels that most commands need, by using them on the sample, so that the first command is quick."""

import logging

import bps_core
from bps_core.datasets import SAMPLE

logging.disable(logging.WARNING)
train, test = bps_core.split_log(bps_core.read_log(SAMPLE))
for variant in ("crisp", "probabilistic", "contextual"):
    model = bps_core.discover(train, variant, iterations=6)
    bps_core.score(test, bps_core.simulate(model, cases=10))
