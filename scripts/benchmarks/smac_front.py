"""SMAC3's multi-objective mode (ParEGO, with its own racing) as a rival in replays.py.

SMAC is no dependency of the project: `pip install smac` for this benchmark alone.
"""

import tempfile
from pathlib import Path

import numpy as np
from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, OrConjunction
from replay_table import Table
from smac import AlgorithmConfigurationFacade as Facade
from smac import Scenario
from smac.multi_objective.parego import ParEGO
from smac.runhistory import TrialValue


def _configuration_space(table: Table, seed: int) -> ConfigurationSpace:
    """Each parameter is its place from 0 to 1, and is active only in the stages that have it."""
    space = table.space
    made = ConfigurationSpace(seed=seed)
    sides = [
        Categorical(name, list(dict.fromkeys(values)))
        for name, values in zip(
            ("construct", "improve"), zip(*space.pairs, strict=True), strict=True
        )
    ]
    made.add(sides)
    for parameter in space.hyperparameters:
        made.add(position := Float(parameter.key, (0, 1)))
        method = parameter.key.partition(".")[0]
        uses = [(side, [c for c in side.choices if method in c.split("+")]) for side in sides]
        conditions = [InCondition(position, side, choices) for side, choices in uses if choices]
        made.add(conditions[0] if len(conditions) == 1 else OrConjunction(*conditions))
    return made


def smac_front(table: Table, instances, budget: float, seed: int):
    space = table.space

    def row_of(config) -> int:
        template = space.pairs.index((config["construct"], config["improve"]))
        positions = np.array(
            [config.get(parameter.key, np.nan) for parameter in space.hyperparameters], float
        )
        return table.row(space.at(template, positions).pipeline)

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            _configuration_space(table, seed),
            objectives=["log ratio", "log seconds"],
            instances=[str(index) for index in range(len(instances))],
            instance_features={str(p): [float(table.sizes[i])] for p, i in enumerate(instances)},
            deterministic=True,
            n_trials=10**6,
            seed=seed,
            output_directory=Path(folder),
        )
        smac = Facade(
            scenario,
            lambda config, instance, seed: None,
            multi_objective_algorithm=ParEGO(scenario),
            intensifier=Facade.get_intensifier(scenario, max_incumbents=30),
            logging_level=40,
        )
        spent = 0.0
        runs = 0
        while spent < budget:
            asked = smac.ask()
            cell = row_of(asked.config), instances[int(asked.instance)]
            costs = [float(table.log_ratios[cell]), float(np.log(table.seconds[cell]))]
            smac.tell(asked, TrialValue(costs), save=False)
            spent = spent + table.seconds[cell]
            runs = runs + 1
        front = smac.intensifier.get_incumbents()
        claims = [smac.runhistory.average_cost(config)[0] for config in front]
    return [row_of(config) for config in front], claims, float(spent), runs
