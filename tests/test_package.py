import ast
import subprocess
import sys
from pathlib import Path

import exactab as xt

ROOT = Path(__file__).parent.parent


def test_every_public_name_loads_from_where_type_checkers_are_told():
    tree = ast.parse(Path(xt.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    homes = {a.name: n.module for n in imports for a in n.names if n.module.startswith("exactab")}
    assert sorted(homes) == sorted(xt.__all__) == dir(xt)
    for name, module in homes.items():
        assert getattr(xt, name) is getattr(sys.modules[module], name)


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in xt.__all__ if f"`{name}`" not in reference] == []


def test_a_first_test_loads_no_heavy_library():
    code = (
        "import sys, exactab as xt; xt.fisher_exact([[3, 1], [1, 3]]).confidence_interval();"
        "print({'sympy', 'pandas', 'matplotlib', 'scipy'} & set(sys.modules), callable(xt.verify))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "set() True\n"


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for rest in page.read_text(encoding="utf-8").split("](")[1:]:
            target = rest.split(")")[0].split("#")[0]
            assert "://" in target or (page.parent / target).exists(), (page.name, target)
