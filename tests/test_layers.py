import ast
import configparser
import re
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from nrem.cli import tool_names
from tests.helpers import ROOT, run

LAYERS = [
    {"__main__", "__init__"},
    {"cli", "api"},
    {"evaluation", "server"},
    {"enhancers"},
    {"classical", "corpora"},
    {"training"},
    {"enhancement"},
    {"recognition"},
    {"sources"},
    {"confidence"},
    {"decomposition"},
    {"model"},
    {"dictionary"},
    {"gmm", "dnn", "encoder"},
    {"solver", "search"},
    {"features", "grammar"},
    {"io"},
    {"settings", "progress"},
    {"jit"},
    {"arrays", "errors"},
]
IO_LAYERS = [
    {"datadir", "live"},
    {"audio", "kaldi", "labels"},
    {"text", "subtitles"},
    {"streams"},
    {"output"},
    {"kinds", "signals", "hub"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports():
    for path in (ROOT / "nrem").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def layer_of(path):
    return path.relative_to(ROOT / "nrem").with_suffix("").parts[0]


def test_imports_run_downward():
    inner = [
        (layer_of(path), name.split(".")[1], path)
        for path, name in imports()
        if name.startswith("nrem.")
    ]
    assert len(inner) > 100
    assert [
        (path, other) for own, other, path in inner if own != other and DEPTH[other] <= DEPTH[own]
    ] == []


def test_imports_run_downward_inside_io():
    depth = {name: n for n, layer in enumerate(IO_LAYERS) for name in layer}
    pairs = {
        (path.relative_to(ROOT / "nrem/io").with_suffix("").parts[0], name.split(".")[2])
        for path, name in imports()
        if layer_of(path) == "io" and name.startswith("nrem.io.")
    }
    assert len(pairs) > 10
    assert [
        (own, other) for own, other in pairs if own != other and depth[other] <= depth[own]
    ] == []


def file_of(name):
    """Of an imported module, or of the one that holds an imported name."""
    path = ROOT / name.replace(".", "/")
    files = (path.with_suffix(".py"), path / "__init__.py")
    return next((file for file in files if file.exists()), None) or file_of(name.rpartition(".")[0])


def test_no_files_import_each_other_in_a_circle():
    needed = defaultdict(set)
    for path, name in imports():
        if name.startswith("nrem."):
            needed[path].add(file_of(name))
    assert len(list(TopologicalSorter(needed).static_order())) > 300  # or it raises CycleError


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "nrem").rglob("*.py"))
    names = Counter(n.name for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_only_its_own_source_asks_for_the_network():
    """The settings name it, and nrem-extend can give a model one."""
    asking = re.compile(r"Hybrid|has_network|dnn\.ark|if .*network\.steps")
    found = {path for path in (ROOT / "nrem").rglob("*.py") if asking.search(path.read_text())}
    others = {
        path.relative_to(ROOT / "nrem").as_posix()
        for path in found - set(ROOT.glob("nrem/sources/dnn*"))
    }
    assert others == {"settings/methods.py", "training/extension.py"}
    assert "is_in" not in (ROOT / "nrem/training/extension.py").read_text()


def test_kaldiio_has_one_user():
    assert {path.name for path, name in imports() if name.startswith("kaldiio")} == {"matrix.py"}


def test_every_tool_is_in_bin_and_installed():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    installed = {
        line.split()[0]
        for line in setup["options.entry_points"]["console_scripts"].strip().splitlines()
    }
    assert (
        installed
        == {path.name for path in (ROOT / "bin").iterdir()}
        == {"nrem", *(f"nrem-{name}" for name in tool_names())}
    )


def test_help_imports_nothing_heavy():
    code = "import sys, nrem.cli; nrem.cli.main([], standalone_mode=False)\n"
    code += "print({'numba', 'numpy'} & set(sys.modules))"
    listing = run(sys.executable, "-c", code).stdout
    assert listing.endswith("set()\n") and all(name in listing for name in tool_names())


def test_compiled_code_uses_nothing_from_another_package():
    """A stored build is keyed by the source of its own package alone."""
    foreign, compiled = [], 0
    for path in (ROOT / "nrem").rglob("*.py"):
        tree = ast.parse(path.read_text())
        own = ".".join(path.parent.relative_to(ROOT).parts)
        outside = {
            alias.asname or alias.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("nrem")
            for alias in node.names
            if own not in (node.module, node.module.rpartition(".")[0])
        }
        for node in (node for node in tree.body if isinstance(node, ast.FunctionDef)):
            if {"kernel", "subroutine"} & set(map(ast.unparse, node.decorator_list)):
                names = (one for line in node.body for one in ast.walk(line))
                used = {one.id for one in names if isinstance(one, ast.Name)}
                foreign += [(path.name, name) for name in used & outside]
                compiled += 1
    assert compiled > 40 and foreign == []
