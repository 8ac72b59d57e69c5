"""What a validation topic reports: rows of figures, each of which holds or misses."""

from dataclasses import dataclass, field


@dataclass
class Table:
    title: str
    columns: list[str]
    note: str = ""  # the method and the tolerance, or why the table was skipped
    rows: list[tuple[list[str], bool]] = field(default_factory=list)

    def add(self, *cells: object, holds: bool) -> None:
        texts = [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells]
        self.rows.append((texts, bool(holds)))

    @property
    def misses(self) -> int:
        return sum(not holds for _, holds in self.rows)
