// <table data-grid> takes a paste from Excel, and Enter and the arrow keys move up and down it.
for (const grid of document.querySelectorAll("[data-grid]")) {
  const rows = [...grid.tBodies[0].rows].map((row) => [...row.querySelectorAll("input")]);
  const placeOf = (input) => {
    const row = rows.findIndex((cells) => cells.includes(input));
    return [row, rows[row]?.indexOf(input)];
  };

  grid.addEventListener("paste", (event) => {
    const [top, left] = placeOf(event.target);
    const lines = top >= 0 && pastedRows(event);
    if (!lines) return;
    // A range that does not fit would lose values unseen, so none of it is taken.
    const fits = lines.every((values, down) => rows[top + down]?.[left + values.length - 1]);
    const refusal = document.getElementById(grid.dataset.grid);
    refusal.hidden = fits;
    if (!fits) return refusal.scrollIntoView({ block: "nearest" });
    lines.forEach((values, down) => values.forEach((value, across) => {
      const cell = rows[top + down][left + across];
      cell.value = value;
      cell.classList.add("changed");
    }));
  });

  grid.addEventListener("keydown", (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1, Enter: event.shiftKey ? -1 : 1 }[event.key];
    const [row, column] = placeOf(event.target);
    if (!step || row < 0 || event.isComposing) return;
    event.preventDefault();
    rows[row + step]?.[column].focus();
    rows[row + step]?.[column].select();
  });
}
