const collator = new Intl.Collator("en", { numeric: true });

// Cells without a number stay last in either direction.
function compare(first, second, sign) {
  const a = first.dataset.value, b = second.dataset.value;
  if (a === undefined) return sign * collator.compare(first.textContent, second.textContent);
  if (a === "" || b === "") return (a === "") - (b === "");
  return sign * (a - b);
}

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const header = button.parentElement, column = header.cellIndex;
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    for (const other of header.parentElement.cells) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = header.closest("table").tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], sign)));
  });
}
