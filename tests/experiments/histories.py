"""Random histories of a store that someone lives in. No finished experiment may move in them.

An action is a method of `History` that is listed in `ACTIONS`. One that calls an experiment
records its outputs anew.
"""

import random
import re
import shutil
import warnings
from contextlib import suppress

import qtsp
import storage
import sweeps
import tune
from storage.files.location import existing
from storage.files.schema import SCHEMAS
from storage.files.writer import Writer, read_file
from tests.experiments.outputs import check_advice, check_counts, outputs
from tests.helpers import write

PLUGIN = """import qtsp

@qtsp.construction("mine", params={{"shift": qtsp.Param(0, 0, 6, tune=True)}}, random=True)
def mine(context, shift):
    if context.n == {fails_on}:
        raise ValueError(f"shift {{shift % 2}}")
    return context.rng.permutation(context.n)
"""
PROGRAM = """#!/bin/sh
# build {build}
n=$(sed -n 's/DIMENSION[ :]*//p' "$1")
[ "$n" = {fails_on} ] && exit 3
seq $2 $n; seq $(($2 - 1)) -1 1
"""
PROGRAMS = """[[programs]]
name = "prog"
command = ["prog.sh", "{{instance}}", "{{k}}"]
params.k = {{ default = {default}, choices = [2, 4, 6] }}
"""
PIPELINES = ("nn", "cif+2opt", "anneal(iterations=300)", "mine", "mine+2opt", "prog", "prog(k=6)")
SIZES = (9, 12, 17)


class History:
    def __init__(self, folder, seed):
        self.folder = folder
        self.store = folder / "store"
        self.rng = random.Random(seed)
        self.log = []
        self.specs = {}  # by origin and name, as are the outputs
        self.outputs = {}
        self.plugins = [str(folder / "mine.py"), str(folder / "programs.toml")]
        for action in (self.edit_plugin, self.rebuild, self.change_default, self.edit_references):
            action()

    def step(self, action):
        """Do an action, and check that each experiment reads as it did when it was last called."""
        self.log.append(action)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            called = getattr(self, action)()
            for experiment in self.outputs.keys() - {called}:
                now = outputs(self.store, *experiment)
                for what, then in self.outputs[experiment].items():
                    assert now[what] == then, f"{what} of {experiment} moved after {self.log}"

    def sweep(self):
        return self._call("sweep", self._sweep_spec())

    def study(self):
        target = self.rng.choice([None, None, 0.5, [0, 0.5]])
        space = {"construct": ["nn", *self.rng.sample(["chl", "mine", "prog"], 2)]}
        return self._call("study", self._study_spec(space=space, target_seconds=target))

    def contest(self):
        spaces = {"a": {"construct": ["nn", "chl"]}, "b": {"construct": ["mine", "prog"]}}
        return self._call("study", self._study_spec(spaces=spaces))

    def call_again(self):
        """A study whose method has changed is refused, and must then stay as it was."""
        origin, name = self.rng.choice(sorted(self.specs))
        with suppress(qtsp.InputError):
            return self._call(origin, self.specs[origin, name], self.rng.random() < 0.5)
        return None

    def edit_plugin(self):
        text = PLUGIN.format(fails_on=self.rng.choice([0, 0, *SIZES]))
        write(self.folder / "mine.py", f"{text}# {self.rng.random()}\n")

    def rebuild(self):
        text = PROGRAM.format(build=self.rng.random(), fails_on=self.rng.choice([0, 0, *SIZES]))
        write(self.folder / "prog.sh", text).chmod(0o755)

    def change_default(self):
        write(self.folder / "programs.toml", PROGRAMS.format(default=self.rng.choice([2, 4])))

    def edit_references(self):
        instances = [one for seed in (1, 2) for one in qtsp.generate(SIZES, 2, seed)]
        lines = [f"{one.name},{self.rng.randint(5000, 9000)}" for one in instances]
        write(self.folder / "known.csv", "\n".join(["instance,value", *lines]))

    def compact(self):
        """Cut the rows into other files in another order, and let a writer merge some of those."""
        location = existing(self.store)
        with Writer(location) as writer:
            for table in SCHEMAS:
                for path in location.files(table):
                    rows = read_file(location, path)
                    order = self.rng.sample(range(len(rows)), len(rows))
                    for part in filter(None, (order[::2], order[1::2])):
                        writer._write(table, rows.take(part))
                    location.delete(path)

    def move(self):
        self.store = self.store.rename(self.folder / f"moved-{len(self.log)}")

    def copy_in(self):
        """Take in the files of a colleague, who swept with other builds of the same methods."""
        theirs = self.folder / f"colleague-{len(self.log)}"
        self.rebuild()
        sweeps.run(self._sweep_spec(), theirs, inline=True)
        shutil.copytree(theirs, self.store, dirs_exist_ok=True)

    def delete(self):
        """Delete an experiment on whose runs a later one rests."""
        origin, name = self.rng.choice(sorted(self.specs))
        self._call("sweep", self._sweep_spec() | {"instances": self._instances(1)})
        storage.open(self.store).delete(name)
        del self.specs[origin, name]
        del self.outputs[origin, name]

    def rename(self):
        origin, old = self.rng.choice(sorted(self.specs))
        new = f"renamed{len(self.log)}"
        storage.open(self.store).rename(old, new)
        self.specs[origin, new] = self.specs.pop((origin, old)) | {"name": new}
        self.outputs[origin, new] = {
            what.replace(old, new): re.sub(rf"\b{old}\b", new, text)
            for what, text in self.outputs.pop((origin, old)).items()
        }

    def merge(self):
        """Take in a colleague's store, and go on in a copy of the whole."""
        theirs = self.folder / f"colleague-{len(self.log)}"
        self.rebuild()
        sweeps.run(self._sweep_spec(), theirs, inline=True)
        storage.open(theirs).copy(self.store)
        storage.open(self.store).copy(copied := self.folder / f"copy-{len(self.log)}")
        self.store = copied

    def _sweep_spec(self):
        references = ["lp", "best", "none", str(self.folder / "known.csv")]
        return {
            "pipelines": self.rng.sample(PIPELINES, 4),
            "instances": self._instances(self.rng.choice([1, 1, 2])),
            **self._common(references),
            "seeds": self.rng.choice([[1], [2], [1, 2]]),
            "time_limit": self.rng.choice([60, 60, 30, 1e-5]),
        }

    def _study_spec(self, **keys):
        return {
            "trials": 5,
            "train": self._instances(1),
            "test": self._instances(2),
            **self._common(["lp", str(self.folder / "known.csv")]),
            "seed": self.rng.choice([1, 1, 2]),
            "sampler": self.rng.choice(["model", "model", "random"]),
            **{key: value for key, value in keys.items() if value},
        }

    def _common(self, references):
        name = f"e{len(self.log)}"
        return {"name": name, "plugins": self.plugins, "reference": self.rng.choice(references)}

    def _instances(self, seed):
        sizes = self.rng.choice([SIZES, SIZES[::2], SIZES[1:2]])
        return {"generate": {"sizes": list(sizes), "count": 2, "seed": seed}}

    def _call(self, origin, spec, retry_failed=False):
        run = sweeps.run if origin == "sweep" else tune.run
        result = run(spec, self.store, inline=True, retry_failed=retry_failed)
        experiment = origin, spec["name"]
        self.specs[experiment] = spec
        self.outputs[experiment] = outputs(self.store, *experiment)
        check_counts(self.store, *experiment)
        if origin == "study":
            check_advice(self.store, result, self.plugins)
        return experiment


CALLS = ("sweep", "study", "contest")
CHANGES = ("edit_plugin", "rebuild", "change_default", "edit_references")
HOUSEKEEPING = ("delete", "rename", "merge")
ACTIONS = (*CALLS, *CHANGES, *HOUSEKEEPING, "call_again", "compact", "move", "copy_in")


def play(folder, seed, steps):
    """Make a history of so many steps. A change of files is followed by a sweep that meets it."""
    history = History(folder, seed)
    history.step(CALLS[seed % len(CALLS)])
    for action in history.rng.sample(ACTIONS * (1 + steps // len(ACTIONS)), steps - 2):
        if action in CHANGES:
            history.log.append(action)
            getattr(history, action)()
        history.step("sweep" if action in CHANGES else action)
    history.step(HOUSEKEEPING[seed % len(HOUSEKEEPING)])
    return history
