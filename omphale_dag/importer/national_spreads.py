"""How far an edition's variants lie from its central scenario, as the workbook's first sheet states it."""

import re
from typing import Any

from omphale_dag.importer.sources import cell_text
from omphale_dag.study.editions import Stated
from omphale_dag.study.reader.headers import plain_name

ROWS = {
    "INDICE_CONJONCTUREL": "fertility",
    "ESPERANCE_DE_VIE_A_LA_NAISSANCE": "life_expectancy",
    "VALEUR_DU_SOLDE": "migration",
}
FIGURE = re.compile(r"\+?\s*(\d+(?:\s\d{3})*(?:[.,]\d+)?)(?:.*?(2[01]\d\d))?", re.DOTALL)


def stated_spreads(rows: list[list[Any]]) -> Stated:
    """Half the distance from the low hypothesis to the high one. Life expectancy's is the mean of both sexes'."""
    found: dict[str, list[tuple[float, int | None]]] = {}
    columns: list[int] = []
    for row in rows:
        names = [plain_name(cell) for cell in row]
        if len(levels := [n for end in ("BASSE", "HAUTE") for n, name in enumerate(names) if name.endswith(end)]) == 2:
            columns = levels
        spread = next((ROWS[start] for start in ROWS for name in names if name.startswith(start)), None)
        figures = [figure for column in columns if (figure := FIGURE.match(cell_text(row[column])))]
        if spread and len(figures) == 2:
            low, high = (float(re.sub(r"\s", "", figure[1]).replace(",", ".")) for figure in figures)
            if high > low:
                found.setdefault(spread, []).append(((high - low) / 2, int(figures[1][2]) if figures[1][2] else None))
    return {name: (round(sum(size for size, _ in rows) / len(rows), 6), rows[0][1]) for name, rows in found.items()}
