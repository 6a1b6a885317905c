"""Where results go: the terminal, and either ``benchmarks/results`` or the docs."""

import re
from pathlib import Path

_ROOT = Path(__file__).parents[1]
RESULTS = _ROOT / "benchmarks" / "results"


class Report:
    """In the docs, a table stands between two comments that bear its name."""

    def __init__(self, publish: bool) -> None:
        self._publish = publish
        self._folder = _ROOT / "docs" / "figures" if publish else RESULTS
        self._folder.mkdir(parents=True, exist_ok=True)

    def table(self, name: str, rows: list[dict[str, object]]) -> None:
        lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        print(f"\n{name}\n{text}", flush=True)
        if not self._publish:
            (self._folder / f"{name}.md").write_text(text, encoding="utf-8")
            return
        slot = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
        for page in (_ROOT / "docs").glob("*.md"):
            content, found = slot.subn(lambda _: text, page.read_text(encoding="utf-8"))
            if found:
                page.write_text(content, encoding="utf-8")
                return
        raise LookupError(f"No page in docs has a place for the table {name}.")

    def figure(self, name: str, figure) -> None:
        figure.savefig(self._folder / f"{name}.png", dpi=110, bbox_inches="tight")
