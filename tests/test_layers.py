import ast
import configparser
import sys

from nrem.cli import tool_names
from tests.helpers import ROOT, run

LAYERS = [
    {"__main__", "__init__"},
    {"cli", "api"},
    {"evaluation"},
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
    {"gmm", "dnn"},
    {"solver", "search"},
    {"features", "grammar"},
    {"io"},
    {"settings", "progress"},
    {"arrays", "errors", "jit"},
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
