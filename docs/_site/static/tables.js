// Mark the tables that hold sentences, and give each cell its column's heading. See manual.css.
const LONGEST_PHRASE = 80; // characters; a longer cell is unreadable in a phone's narrow column

document.addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("article table.docutils")) {
    const cells = [...table.querySelectorAll("td")];
    if (!table.tHead || cells.every((cell) => cell.textContent.length <= LONGEST_PHRASE)) continue;
    table.classList.add("sentences");
    for (const cell of cells) {
      cell.dataset.heading = table.tHead.rows[0].cells[cell.cellIndex].textContent;
    }
  }
});
