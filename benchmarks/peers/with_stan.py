"""The problems in Stan, through PyStan. Each chain is a process."""

from pathlib import Path

import httpstan.models
import numpy as np
import stan
from task import CHAINS, MAX_STEPS, RTOL, TARGET_ACCEPT, Array, Gradients, Sampler, Task, cpu_seconds, serve


def build(task: Task) -> stan.model.Model:
    program = (Path(__file__).parent / "programs" / f"{task.problem}.stan").read_text()
    data = task.data | {"T": len(task.data["times"]), "rtol": RTOL, "atol": task.atol, "max_steps": MAX_STEPS}
    return stan.build(program, data=data, random_seed=task.seed)


def compile_sampler(task: Task) -> Sampler:
    model = build(task)
    starts = [{"free": start[:-3], "positive": np.exp(start[-3:])} for start in task.chain_starts]
    starts = [{name: start[name] for name in model.param_names} for start in starts]

    def run() -> tuple[Array, int]:
        fit = model.sample(
            num_chains=CHAINS, num_warmup=task.tune, num_samples=task.draws, delta=TARGET_ACCEPT, init=starts
        )
        points = np.concatenate([fit[name] for name in model.param_names])
        points[-3:] = np.log(points[-3:])
        return points.reshape(-1, task.draws, CHAINS).T, int(fit["divergent__"].sum())

    return run


def gradients(task: Task) -> Gradients:
    """Calls the compiled module, not PyStan's server. Each call constructs the model, so that time is taken off."""
    model = build(task)
    module = httpstan.models.import_services_extension_module(model.model_name)

    def slopes() -> list[list[float]]:
        return [module.log_prob_grad(model.data, probe, True) for probe in task.probes]

    values = [module.log_prob(model.data, probe, True) for probe in task.probes]
    seconds = cpu_seconds(slopes) / len(task.probes) - cpu_seconds(lambda: module.get_dims(model.data))
    return Gradients(np.array(values), np.array(slopes()), seconds)


if __name__ == "__main__":
    serve(gradients, compile_sampler)
