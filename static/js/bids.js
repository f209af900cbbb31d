// The price grid as a spreadsheet. The server checks everything again, and the form works without this.
(() => {
  const fill = (text, values) => text.replace(/\{(\w)\}/g, (_, name) => values[name]);

  // Counted from the server's clock as it stood when the page was made; this computer's clock may be wrong.
  const opened = Date.now();
  const tick = () => {
    for (const badge of document.querySelectorAll("[data-due]")) {
      const { due, now, hours, minutes, over } = badge.dataset;
      const left = due - now - Math.floor((Date.now() - opened) / 1000);
      if (left >= 86400) continue;
      const parts = { h: Math.floor(left / 3600), m: Math.floor(left / 60) % 60, s: left % 60 };
      badge.textContent = left < 0 ? over : fill(parts.h ? hours : minutes, parts);
      badge.className = `badge badge-${left < 600 ? "bad" : "warn"}`;
    }
  };
  tick();
  setInterval(tick, 1000);

  const form = document.querySelector("form[data-grid]");
  const tools = form?.querySelector("[data-tools]");
  if (!tools) return;
  const words = form.dataset;
  const status = form.querySelector("[data-status]");
  const undoButton = form.querySelector("[data-undo]");
  const amount = form.querySelector("#shift");
  const LEAP = 5; // as in slips.py
  const undoable = [];
  let typedSince = false;
  let unsaved = false;
  let fading;
  tools.hidden = false;

  // Every row of every table, as its inputs by column; null where a unit has no such price.
  const rows = [...form.querySelectorAll(".grid tbody tr")].map((tr) =>
    [...tr.querySelectorAll("td")].map((td) => td.querySelector("input")),
  );
  const places = new Map(rows.flatMap((row, r) => row.flatMap((input, c) => (input ? [[input, [r, c]]] : []))));

  const plain = (text) => text.normalize("NFKC").replace(/[−ー▲△]/g, "-").replace(/[¥\\]|(?<=[\d ])円(\/kWh|\/回)?$|,(?=\d{3}(\D|$))/g, "").trim();
  // For hints and highlights only. What is sent is the text.
  const roughly = (text) => (/^[-+]?\d*\.?\d+$/.test(plain(text)) ? Number(plain(text)) : NaN);
  const sen = (text) => {
    const [, sign, yen, fraction] = /^([-+]?)(\d{1,9})(?:\.(\d{1,2}))?$/.exec(plain(text)) ?? [];
    return yen === undefined ? null : Number(sign + yen + (fraction ?? "").padEnd(2, "0"));
  };
  const fromSen = (value) => `${value < 0 ? "-" : ""}${String(Math.abs(value)).padStart(3, "0").replace(/..$/, ".$&")}`;

  function say(text) {
    status.textContent = text;
    clearTimeout(fading);
    fading = setTimeout(() => (status.textContent = ""), 3000 + text.length * 120);
  }

  function caption(input, name, text) {
    let small = input.parentNode.querySelector(`.${name}`);
    if (!text) return small?.remove();
    small ??= input.parentNode.appendChild(Object.assign(document.createElement("small"), { className: name }));
    small.textContent = text;
  }

  function mark(input) {
    const { old, kind } = input.dataset;
    const [value, before] = [roughly(input.value), roughly(old)];
    const changed = old !== "" && value !== before;
    const leaps = kind.startsWith("v") && before > 0 && (value >= before * LEAP || value * LEAP <= before);
    const inverted = kind === "v2" && value > roughly(rows[places.get(input)[0]][0].value);
    input.parentNode.classList.toggle("changed", changed);
    caption(input, "old", changed && `${words.was} ${old}`);
    caption(input, "slip", leaps ? words.leap : inverted && words.inverted);
  }

  const markRow = (input) => rows[places.get(input)[0]].forEach((other) => other && mark(other));

  function edited(input) {
    unsaved = true;
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
    caption(input, "error", "");
  }

  function write(changes) {
    for (const [input, value] of changes) {
      input.value = value;
      edited(input);
    }
    for (const [input] of changes) markRow(input);
    undoButton.disabled = !undoable.length;
    typedSince = false;
  }

  function apply(changes) {
    undoable.push(changes.map(([input]) => [input, input.value]));
    write(changes);
    if (changes.length > 1) say(fill(words.pasted, { n: changes.length }));
  }

  function undo() {
    write(undoable.pop());
    say(words.undone);
  }

  function neighbour(input, down, right) {
    let [r, c] = places.get(input);
    if (right) {
      do c += right;
      while (rows[r][c] === null);
      return rows[r][c];
    }
    for (r += down; rows[r]; r += down) {
      const found = rows[r].find((other) => other?.dataset.kind === input.dataset.kind);
      if (found) return found;
    }
  }

  function shiftAll() {
    const by = sen(amount.value);
    if (by === null) return say(words.badAmount);
    const priced = [...places.keys()].filter(({ dataset, value }) => /v[12]/.test(dataset.kind) && sen(value) !== null);
    apply(priced.map((input) => [input, fromSen(sen(input.value) + by)]));
  }

  form.addEventListener("keydown", (event) => {
    const { target: input, key, shiftKey } = event;
    const command = event.ctrlKey || event.metaKey;
    if (event.isComposing || event.altKey) return;
    let act;
    if (key === "Enter" && command) act = () => form.requestSubmit();
    else if (key === "Enter" && input === amount) act = shiftAll;
    else if (places.has(input)) {
      const go = (down, right) => () => neighbour(input, down, right)?.focus();
      if (command && key === "z" && undoable.length && !typedSince) act = undo;
      else if (command && key === "d") act = () => apply([[input, (neighbour(input, -1, 0) ?? input).value]]);
      else if (key === "Escape") act = () => (apply([[input, input.dataset.old]]), input.select());
      else if (key === "Enter") act = go(shiftKey ? -1 : 1, 0);
      else if (shiftKey || command) return;
      else if (key === "ArrowDown") act = go(1, 0);
      else if (key === "ArrowUp") act = go(-1, 0);
      else if (key === "ArrowRight" && input.selectionEnd === input.value.length) act = go(0, 1);
      else if (key === "ArrowLeft" && input.selectionStart === 0) act = go(0, -1);
    }
    if (act) {
      event.preventDefault();
      act();
    }
  });

  // Whether the first of several columns holds row numbers, or the bands' lower edges in kW, MW or 万kW.
  function leadsWithLabels(lines, top) {
    const first = lines.map(([cell]) => cell);
    const edges = lines.map((_, r) => roughly(rows[top + r]?.find(Boolean)?.closest("tr").querySelector(".band")?.textContent.split("～")[0] ?? ""));
    const areEdges = [1, 1000, 10000].some((kw) => first.every((cell, r) => Math.abs(roughly(cell) * kw - edges[r]) < 0.001));
    return roughly(lines[0][1] ?? "") > 0 && (areEdges || (roughly(first[0]) === 1 && countsUp(first)));
  }

  // All or nothing: a block that does not fit would put prices on the wrong bands.
  form.addEventListener("paste", (event) => {
    const lines = places.has(event.target) && pastedRows(event);
    if (!lines) return;
    const [top, left] = places.get(event.target);
    if (!lines.flat().every(isFigure) || leadsWithLabels(lines, top)) return say(words.notPrices);
    const changes = [];
    for (const [r, line] of lines.entries()) {
      for (const [c, cell] of line.entries()) {
        const value = /^[-/]*$/.test(plain(cell)) ? "" : cell;
        const input = rows[top + r]?.[left + c];
        if (input?.closest("table") === event.target.closest("table")) changes.push([input, value]);
        else if (value) return say(fill(words.misfit, { r: r + 1, c: c + 1, v: value.slice(0, 20) }));
      }
    }
    apply(changes);
  });

  form.addEventListener("focusin", ({ target }) => places.has(target) && target.select());
  form.addEventListener("input", ({ target }) => {
    if (!places.has(target)) return;
    typedSince = true;
    edited(target);
  });
  // On leaving a cell, not on each key: half a number always looks like a slip.
  form.addEventListener("change", ({ target }) => places.has(target) && markRow(target));
  // A caption that appears as a cell is left would move the button out from under the pointer.
  form.addEventListener("mousedown", (event) => event.target.closest("button, a") && event.preventDefault());
  form.querySelector("[data-shift]").addEventListener("click", shiftAll);
  undoButton.addEventListener("click", undo);
  form.addEventListener("submit", () => (unsaved = false));
  addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
  for (const input of form.querySelectorAll(".changed input")) markRow(input);
})();
