"""The PyMC model of a panel that users get."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rcinar.workflow.panel.op import PanelOp
from bayes_rcinar.workflow.panel.problem import Problem


def build(problem: Problem) -> pm.Model:
    """Write a panel's posterior with named variables, over the free coordinates."""
    pooling, start = problem.pooling, problem.first_population()
    labels = np.array(pooling.labels[: len(pooling.kinds)])
    coords = {"series": list(map(str, problem.table.names)), "varying": labels[pooling.varying]}
    with pm.Model(coords=coords) as model:
        parts = []
        for name, mean, sd, first, own in zip(
            ("centre", "log_sd", "slope"),
            pooling.split(pooling.mean),
            pooling.split(pooling.sd),
            pooling.split(start),
            (labels, labels[pooling.varying], labels[pooling.varying]),
            strict=True,
        ):
            part, free = pt.as_tensor(mean), np.flatnonzero(sd)
            if len(free):
                model.add_coord(f"{name}_of", own[free])
                drawn = pm.Normal(
                    name, mean[free], sd[free], initval=first[free], dims=f"{name}_of"
                )
                part = part[free].set(drawn)
            parts.append(part)
        centre, log_sd, slope = parts
        coordinates = pt.broadcast_to(centre, (len(problem.table), len(labels)))
        if len(pooling.varying):
            deviation = pm.Normal("deviation", 0, pt.exp(log_sd), dims=("series", "varying"))
            sizes = (deviation * pooling.anchor).sum(axis=1, keepdims=True)
            coordinates = coordinates[:, pooling.varying].inc(deviation + sizes * slope)
        pm.Potential("y", PanelOp(problem).make_node(coordinates).outputs[0])
    return model
