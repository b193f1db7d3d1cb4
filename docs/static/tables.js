// A table that is too wide for the page becomes a list of its rows, with each cell labelled.

const LONG_CELL = 24; // characters, above which a column's cells get a line to themselves

function labelCells(table) {
  const rows = [...table.tBodies[0].rows];
  for (const heading of table.tHead.rows[0].cells) {
    const cells = rows.map((row) => row.cells[heading.cellIndex]);
    const isLong = cells.some((cell) => cell.textContent.length > LONG_CELL);
    for (const cell of cells) {
      cell.dataset.label = heading.textContent.trim();
      cell.classList.toggle("long", isLong);
      cell.classList.toggle("blank", !cell.textContent.trim());
    }
  }
}

function stackIfTooWide(table) {
  table.classList.remove("stacked");
  table.classList.toggle("stacked", table.offsetWidth > table.parentElement.clientWidth);
}

document.addEventListener("DOMContentLoaded", () => {
  const tables = document.querySelectorAll("table.docutils:has(thead):has(tbody)");
  tables.forEach(labelCells);
  tables.forEach(stackIfTooWide);

  let width = innerWidth; // a phone's height changes as it scrolls
  window.addEventListener("resize", () => {
    if (innerWidth !== width) tables.forEach(stackIfTooWide);
    width = innerWidth;
  });
});
