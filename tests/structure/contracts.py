"""The two kinds of contract that .importlinter adds. Both cover every package in the tree."""

import graphlib
import importlib
from collections import defaultdict

from importlinter import Contract, ContractCheck, fields, output
from importlinter.application import contract_utils

from .packages import PLATFORM, PUBLIC_MODULES, packages, plugins


def imports_among(graph, names):
    """Each (importer, imported) within and between these packages."""
    ours = {module for module in graph.modules if module.partition(".")[0] in names}
    for importer in sorted(ours):
        for imported in sorted(graph.find_modules_directly_imported_by(importer) & ours):
            yield importer, imported


def circles(imports):
    """Circles of modules, then those among the children of one folder."""
    modules, siblings = defaultdict(set), defaultdict(set)
    for importer, imported in imports:
        if importer != imported:
            modules[importer].add(imported)
        here, there = importer.split("."), imported.split(".")
        parting = [at for at, pair in enumerate(zip(here, there, strict=False)) if len({*pair}) > 1]
        if parting:
            siblings[".".join(here[: parting[0] + 1])].add(".".join(there[: parting[0] + 1]))
    found = []
    for edges in (modules, siblings):
        while True:
            try:
                graphlib.TopologicalSorter(edges).prepare()
                break
            except graphlib.CycleError as error:
                circle = error.args[1][::-1]
                found.append(" -> ".join(circle))
                edges[circle[0]].remove(circle[1])
    return list(dict.fromkeys(found))


def trespasses(imports, needs):
    """`needs` gives, for each plugin, the packages of the plugins that it declares."""
    for importer, imported in imports:
        source, target = importer.partition(".")[0], imported.partition(".")[0]
        if source == target or (source, target) == ("mowse_runtime", "mowse"):
            continue
        if source in PLATFORM:
            yield f"{importer} -> {imported}: imports run from plugins to runtime to kernel"
        elif target not in PLATFORM and target not in needs[source]:
            yield f"{importer} -> {imported}: name that plugin in MOWSE_NEEDS"
        elif imported not in (*PUBLIC_MODULES, *needs[source]):
            yield f"{importer} -> {imported}: use only the top-level names of {target}"


class TreeContract(Contract):
    ignored_imports = fields.SetField(subfield=fields.ImportExpressionField(), required=False)

    def check(self, graph, verbose):
        contract_utils.remove_ignored_imports(
            graph, self.ignored_imports, contract_utils.AlertLevel.ERROR
        )
        missing = packages().keys() - {*self.session_options["root_packages"]}
        faults = [f"add {name} to root_packages in .importlinter" for name in sorted(missing)]
        faults += self.faults(list(imports_among(graph, packages())))
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault, bold=False)


class NoCircles(TreeContract):
    def faults(self, imports):
        return circles(imports)


class PublicImports(TreeContract):
    def faults(self, imports):
        needs = {}
        for plugin in plugins():
            declared = getattr(importlib.import_module(plugin), "MOWSE_NEEDS", ())
            needs[plugin] = {f"mowse_{name}" for name in declared}
        return trespasses(imports, needs)
