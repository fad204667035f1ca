
"use strict";
const collator = new Intl.Collator(undefined, { numeric: true });

// Blank cells go last in either direction, and equal ones keep their order.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isNumeric = heading.classList.contains("n");
  const compare = isNumeric ? (a, b) => (a > b) - (a < b) : collator.compare;
  const entries = Array.from(body.rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    const text = (isNumeric ? cell.dataset.key : cell.textContent) || "";
    return { row, isBlank: text === "", key: isNumeric ? Number(text) : text };
  });
  entries.sort((a, b) => a.isBlank - b.isBlank || sign * compare(a.key, b.key));
  body.replaceChildren();
  for (const { row } of entries) body.append(row);
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
