// Tables. Text goes in through textContent alone, so that names stay text.

const FIRST_ROWS = 200; // laying out many thousands takes seconds

// A row is {cells, keys?, problem?}; `keys` are what the columns sort by.
function fillTable(id, header, rows, all = false) {
  const table = document.getElementById(id);
  table.replaceChildren();
  if (!rows.length) {
    table.insertRow().insertCell().textContent = "None.";
    return;
  }
  const [sortedBy, direction] = table.order ?? [];
  const top = table.createTHead().insertRow();
  header.forEach((title, column) => {
    const cell = top.appendChild(document.createElement("th"));
    if (column === sortedBy) cell.ariaSort = direction > 0 ? "ascending" : "descending";
    const button = cell.appendChild(document.createElement("button"));
    button.textContent = title;
    button.onclick = () => {
      table.order = [column, column === sortedBy ? -direction : 1];
      fillTable(id, header, rows, all);
      table.querySelectorAll("th button")[column].focus();
    };
  });
  const key = (row) => (row.keys ?? row.cells)[sortedBy];
  const sorted = [...rows];
  if (table.order) sorted.sort((a, b) => direction * ascending(key(a), key(b)));
  const body = table.createTBody();
  for (const { cells, problem, best } of all ? sorted : sorted.slice(0, FIRST_ROWS)) {
    const row = body.appendChild(document.createElement("tr"));
    if (problem !== undefined) Object.assign(row, { tabIndex: 0 }).dataset.problem = problem;
    cells.forEach((text, column) => {
      const cell = row.appendChild(document.createElement("td"));
      cell.textContent = text;
      if (best?.includes(column)) cell.className = "best";
    });
  }
  if (body.rows.length < rows.length) {
    const cell = table.createTFoot().insertRow().insertCell();
    cell.colSpan = header.length;
    const button = cell.appendChild(document.createElement("button"));
    button.textContent = `Show all ${rows.length} rows`;
    button.onclick = () => fillTable(id, header, rows, true);
  }
}
