// The table of a load's sites: more rows, and a paste from Excel.
const sites = document.querySelector("[data-sites] tbody");

function addRow() {
  const row = sites.lastElementChild.cloneNode(true);
  for (const error of row.querySelectorAll(".error")) error.remove();
  for (const input of row.querySelectorAll("input")) {
    for (const name of ["name", "id", "aria-label"]) {
      input.setAttribute(name, input.getAttribute(name).replace(/\d+/, (number) => Number(number) + 1));
    }
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
    input.value = "";
  }
  return sites.appendChild(row);
}

if (sites) {
  const button = document.querySelector("[data-add-site]");
  button.hidden = false;
  button.addEventListener("click", () => addRow().querySelector("input").focus());

  sites.addEventListener("paste", (event) => {
    const cell = event.target.closest("td");
    const lines = cell && pastedRows(event);
    if (!lines) return;
    // A column too many, such as a row's number, would shift the others and lose the last.
    const room = cell.parentElement.cells.length - cell.cellIndex;
    const refusal = document.getElementById("sites-misfit");
    refusal.hidden = lines.every((line) => line.slice(room).every(isEmpty));
    if (!refusal.hidden) return refusal.scrollIntoView({ block: "nearest" });
    if (lines[0].some((value) => /^(需要家の?名称?|名称|所在地|(供給)?地点特定番号)$/.test(value))) lines.shift();
    lines.forEach((line, down) => {
      const row = sites.rows[cell.parentElement.sectionRowIndex + down] ?? addRow();
      line.forEach((value, across) => {
        const input = row.cells[cell.cellIndex + across]?.querySelector("input");
        if (input) input.value = value;
      });
    });
  });
}
