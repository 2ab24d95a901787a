import ast
from pathlib import Path

import platoon_sim

LAYERS = ["counting", "errors", "table", "codesign", "scenario", "dynamics"]
LAYERS += ["records", "simulation", "plots", "experiments", "cli"]


def test_imports_run_one_way():
    root = Path(platoon_sim.__file__).parent
    for path in root.glob("*/**/*.py"):
        layer = LAYERS.index(path.relative_to(root).parts[0])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("platoon_sim."):
                imported = node.module.split(".")[1]
                assert LAYERS.index(imported) <= layer, f"{path.name} imports {node.module}"
                assert (LAYERS[layer], imported) not in {
                    ("plots", "simulation"),
                    ("records", "dynamics"),
                }
