// What the grids share to read a range pasted from Excel. The server reads every value again.
const narrow = (cell) => cell.normalize("NFKC").replace(/[‐‑‒–—―−ー]/g, "-").trim();
const isEmpty = (cell) => /^[-/]*$/.test(narrow(cell));
// Empty, or a number with perhaps its unit: not a heading, a date or a time.
const isFigure = (cell) => isEmpty(cell) ||
  /^[-+▲△]? ?[¥\\]?[\d,.]+(e[-+]?\d+|[\d,.百千万億]*) ?((円|銭)\S*|[kmg]?wh?)?$/i.test(narrow(cell));
// Whether cells run 1, 2, 3 or 19, 20, 21, as the numbers of slots and rows do.
const countsUp = (cells) => cells.length > 1 && cells.every((cell, at) => slotCode(cell) && slotCode(cell) === slotCode(cells[0]) + at);

// The cells of a pasted range, row by row. Null for one value: the browser pastes that.
function pastedRows(event) {
  const text = event.clipboardData.getData("text/plain").replace(/\r\n?/g, "\n").replace(/\n$/, "");
  if (!/[\t\n]/.test(text)) return null;
  event.preventDefault();
  // Excel quotes a cell that holds a line break.
  const unquoted = text.replace(/(^|[\t\n])"((?:[^"]|"")*)"(?=[\t\n]|$)/g,
    (_, before, cell) => before + cell.replaceAll('""', '"').replace(/[\t\n]/g, " "));
  return unquoted.split("\n").map((line) => line.split("\t").map((cell) => cell.trim()));
}

// The slot of a code such as 19 or 第19コマ, or else 0.
function slotCode(cell) {
  const code = Number(/^(?:第|コマ)?(\d\d?)(?:コマ目?)?$/.exec(narrow(cell))?.[1]);
  return code <= 48 ? code : 0;
}

// The half hours since midnight of each time in a cell such as 9:00 or 9:00～9:30. Empty for any other cell.
function halfHours(cell) {
  const times = narrow(cell).split(/ ?[-~〜] ?/).map((time) => /^(\d\d?)(?::([03])0(?::00)?|時(?:([03])?0分)?)$/.exec(time));
  return times.every(Boolean) ? times.map(([, hour, half, half2]) => hour * 2 + ((half ?? half2) === "3")) : [];
}

// Whether a cell is that slot's code, its range or its starting time.
function namesSlot(cell, slot) {
  const [start, end = slot] = halfHours(cell);
  return slotCode(cell) === slot || (start === slot - 1 && end % 48 === slot % 48);
}
