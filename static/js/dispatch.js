// <table data-grid> takes a paste from Excel, and Enter and the arrow keys move up and down it.
for (const grid of document.querySelectorAll("[data-grid]")) {
  const rows = [...grid.tBodies[0].rows].map((row) => [...row.querySelectorAll("input")]);
  const placeOf = (input) => {
    const row = rows.findIndex((cells) => cells.includes(input));
    return [row, rows[row]?.indexOf(input)];
  };

  grid.addEventListener("paste", (event) => {
    const [top, left] = placeOf(event.target);
    let lines = top >= 0 && pastedRows(event);
    if (!lines) return;
    // A first column of slots is left out if they are these rows' own. A price may well equal its slot's number.
    const slots = lines.map((_, down) => Number(grid.tBodies[0].rows[top + down]?.dataset.slot));
    const first = lines.map((values) => values[0]);
    const named = first.every((cell, down) => namesSlot(cell, slots[down]));
    const coded = event.target.name.endsWith("_kwh") && (named || countsUp(first));
    const labelled = named && lines[0].length > 1 && (coded || !isFigure(first[0]));
    if (labelled) lines = lines.map((values) => values.slice(1));
    // A range that does not fit would lose values unseen, so none of it is taken.
    const fits = lines.every((values, down) => rows[top + down]?.[left + values.length - 1]);
    const figures = (labelled || !coded) && lines.flat().every(isFigure);
    const [tooBig, notFigures] = [grid.dataset.grid, "not-figures"].map((id) => document.getElementById(id));
    [tooBig.hidden, notFigures.hidden] = [fits, figures || !fits];
    if (!fits || !figures) return (fits ? notFigures : tooBig).scrollIntoView({ block: "nearest" });
    lines.forEach((values, down) => values.forEach((value, across) => {
      const cell = rows[top + down][left + across];
      cell.value = isEmpty(value) ? "" : value;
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
