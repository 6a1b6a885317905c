"""Where results go: the terminal, and either ``benchmarks/results`` or the docs."""

import re
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path

_ROOT = Path(__file__).parents[1]
RESULTS = _ROOT / "benchmarks" / "results"
_FAILURE = "Failure"

Row = dict[str, object]


def attempt(cells: Callable[..., Row], *arguments, **options) -> Row:
    """Some cells of a row, or else the reason why there are none."""
    try:
        return cells(*arguments, **options)
    except Exception as error:  # noqa: BLE001
        traceback.print_exc()
        reason = str(error).split("\n")[0].split(". ")[0].replace("|", "\\|")
        return {_FAILURE: f"**failed:** {reason[:120] or type(error).__name__}"}


def _markdown(rows: list[Row]) -> str:
    """A failure stands in the first of the cells that it left empty."""
    names = [name for row in sorted(rows, key=len, reverse=True) for name in row]
    columns = [name for name in dict.fromkeys(names) if name != _FAILURE]
    if any(_FAILURE in row and row.keys() >= set(columns) for row in rows):
        columns.append(_FAILURE)
    lines = [columns, ["---"] * len(columns)]
    for row in map(dict, rows):
        lines.append([row[name] if name in row else row.pop(_FAILURE, "") for name in columns])
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


class Report:
    """In the docs, a table or figure stands between two comments that bear its name."""

    def __init__(self, publish: bool) -> None:
        self._publish = publish
        self._folder = _ROOT / "docs" / "figures" if publish else RESULTS
        self._folder.mkdir(parents=True, exist_ok=True)
        self.failures: list[str] = []
        """The tables in which something failed."""

    def table(self, name: str, rows: Iterable[Row]) -> None:
        """It is written after each row, so that a run which is cut short keeps what it had."""
        done = []
        for row in rows:
            done.append(row)
            self._write(name, _markdown(done))
        print(f"\n{name}\n{_markdown(done)}", flush=True)
        if any(_FAILURE in row for row in done):
            self.failures.append(name)

    def _write(self, name: str, text: str) -> None:
        if not self._publish:
            (self._folder / f"{name}.md").write_text(text, encoding="utf-8")
            return
        slot = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
        for page in (_ROOT / "docs").glob("*.md"):
            content, found = slot.subn(lambda _: text, page.read_text(encoding="utf-8"))
            if found:
                page.write_text(content, encoding="utf-8")
                return
        raise LookupError(f"No page in docs has a place for {name}.")

    def figure(self, name: str, description: str, figure) -> None:
        figure.savefig(self._folder / f"{name}.png", dpi=110, bbox_inches="tight")
        if self._publish:
            self._write(f"{name}.png", f"![{description}](figures/{name}.png)\n")
