import re

from tests.structure.packages import ROOT, SOURCE_ROOTS


def test_each_file_that_the_architecture_page_names_exists():
    named = re.findall(r"`(mowse\w*/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text())
    assert named
    assert [n for n in named if not any((root / n).exists() for root in SOURCE_ROOTS)] == []
