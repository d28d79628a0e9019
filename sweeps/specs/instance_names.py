"""Name that tell a spec's instances apart, where files in different folders share one."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from qtsp.io.text import printable
from qtsp.model.instance import Instance


class InstanceNames:
    """This remembers the file that each instance was read from."""

    def __init__(self) -> None:
        self._spellings: dict[str, list[str]] = {}  # by content id, shortest first

    def add(self, instance: Instance, path: Path) -> None:
        """Note a file. An instance may be in several, and then goes by the names of each."""
        folders = path.absolute().parent.parts[1:]
        spellings = self._spellings.setdefault(instance.content_id, [])
        for depth in range(len(folders) + 1):
            prefix = "".join(f"{folder}/" for folder in folders[len(folders) - depth :])
            spellings += [printable(prefix) + instance.name, printable(prefix + path.name)]

    def spellings(self, instance: Instance) -> list[str]:
        """Return the ways to name an instance: `inst01`, `inst01.tsp`, `small/inst01` and more."""
        return self._spellings.get(instance.content_id) or [instance.name]

    def owners(self, instances: list[Instance]) -> dict[str, set[str]]:
        """Return, for each spelling, the content ids of the instances that it may mean."""
        owners = defaultdict(set)
        for instance in instances:
            for spelling in self.spellings(instance):
                owners[spelling].add(instance.content_id)
        return owners

    def told_apart(self, instances: list[Instance]) -> list[Instance]:
        """Rename each instance that shares its name, to the shortest that is its alone."""
        owners = self.owners(instances)
        renamed = []
        for instance in instances:
            unique = (name for name in self.spellings(instance) if len(owners[name]) == 1)
            name = next(unique, instance.name)
            renamed.append(instance if name == instance.name else replace(instance, name=name))
        return renamed
