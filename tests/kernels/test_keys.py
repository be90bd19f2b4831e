import ast
import shutil

from bayes_lm.kernels.compiler import keys

MODULES = ("kalman.chandrasekhar", "kalman.entry", "processes.arfima", "processes.noise", "grid")


def changed_by_editing(file, tmp_path):
    root = shutil.copytree(keys.ROOT, tmp_path / file, ignore=shutil.ignore_patterns("__pycache__"))
    with (root / file).open("a") as source:
        source.write("# edited\n")
    names = {name: f"{keys.PACKAGE}.{name}" for name in MODULES} | {"user": "my_terms"}
    return {name for name, full in names.items() if keys.digest(full, root) != keys.digest(full)}


def test_an_edit_changes_the_keys_of_the_kernels_that_it_can_reach_and_no_others(tmp_path):
    assert changed_by_editing("grid.py", tmp_path) == {"grid", "user"}
    assert changed_by_editing("processes/ar_mixture.py", tmp_path) == {"processes.arfima", "user"}
    filters = {"kalman.chandrasekhar", "kalman.entry", "user"}
    assert changed_by_editing("kalman/coupling.py", tmp_path) == filters
    assert changed_by_editing("compiler/linkage.py", tmp_path) == {*MODULES, "user"}


def test_the_keys_see_every_import_among_the_kernels():
    for file in keys.ROOT.rglob("*.py"):
        tree, modules = ast.parse(file.read_text(encoding="utf-8")), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
                modules |= {node.module, *(f"{node.module}.{name.name}" for name in node.names)}
            elif isinstance(node, ast.Import):
                modules |= {name.name for name in node.names}
        expected = {keys._file(module, keys.ROOT) for module in modules} - {None}
        assert set(keys._imports(file, keys.ROOT)) == expected, file
        if file.name == "__init__.py":
            assert len(tree.body) == 1, f"{file} is in no key, so it may hold only a docstring"
