"""The digest that names a kernel in the disk cache must see every import."""

import ast

from qfbm_fast._kernels.sources import direct_imports
from tests.helpers import ROOT

FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in (ROOT / "qfbm_fast").rglob("*.py")
}


def parsed_imports(file):
    names = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import, which the digest cannot follow"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & set(FILES)


def test_the_pattern_finds_every_import_that_the_parser_does():
    assert "qfbm_fast._kernels.jit" in direct_imports("qfbm_fast.noise.generator")
    for module, file in FILES.items():
        assert parsed_imports(file) <= direct_imports(module), module
