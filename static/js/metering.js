// A column or a row of kWh pasted from Excel fills the slots from the one that has the focus, or those that it names.
(() => {
  const box = document.querySelector("[data-slots]");
  if (!box) return;
  const inputs = [...box.querySelectorAll("input")];
  const across = (lines) => lines[0].map((_, column) => lines.map((line) => line[column] ?? ""));
  const isHeading = (cell) => !isFigure(cell) && !/\d:\d|\d時|^\d+$/.test(narrow(cell)) && !slotCode(cell);
  // Another unit, or a heading of slots over what would be the values.
  const isNotKwh = (heading) => /(^|[^k])wh|w(?!h)|[千万\d] ?kwh|[円%]|^(コマ|時刻|時間帯?|no)(コード|番号|\.)?$/i.test(narrow(heading));

  // The slot of the first label, if the labels name one slot after another. A bare time may end its slot.
  function firstSlot(labels, focused) {
    const follows = (first) => labels.every((label, at) => namesSlot(label, first + at));
    const [time, end] = halfHours(labels[0]);
    if (time === undefined || end !== undefined) {
      const first = slotCode(labels[0]) || time + 1;
      return follows(first) && first;
    }
    if (!labels.every((label, at) => halfHours(label).length === 1 && halfHours(label)[0] % 48 === (time + at) % 48)) return 0;
    if (time === 0) return 1;
    if (time + labels.length === 49 || time === focused) return time;
    return time + 1 === focused && focused;
  }

  // The first slot and the values from it on, or nothing if the range could be read in another way.
  function read(pasted, focused) {
    let lines = pasted;
    while (lines.length > 1 && !lines.at(-1).some(Boolean)) lines = lines.slice(0, -1);
    if (lines.some((line) => line.length !== lines[0].length)) return;
    const lone = lines.length === 1 && lines[0].length === 2 && (slotCode(lines[0][0]) || halfHours(lines[0][0]).length);
    if (lone && slotCode(lines[0][0]) && slotCode(lines[0][0]) !== focused) return;
    if (lines.length <= 2 && lines[0].length > lines.length && !lone) lines = across(lines);
    const heading = isHeading(lines[0].at(-1)) ? lines.shift() : [];
    if (!lines.length || lines[0].length > 2 || isNotKwh(heading.at(-1) ?? "")) return;
    const [values, labels] = across(lines).reverse();
    if (!values.every(isFigure)) return;
    if (labels) {
      const hourly = labels.length === 24 && slotCode(labels[0]) === 1 && !/コマ|コード/.test(heading[0] ?? "");
      const first = !hourly && firstSlot(labels, focused);
      return first ? [first, values] : undefined;
    }
    // The slots' own numbers, alone or before the comma of a CSV's line.
    return values.length > 2 && countsUp(values.map((value) => value.split(",")[0])) ? undefined : [focused, values];
  }

  inputs.forEach((input, index) => {
    input.addEventListener("input", () => input.setCustomValidity(""));
    input.addEventListener("paste", (event) => {
      const lines = pastedRows(event);
      if (!lines) return;
      const [first, values] = read(lines, index + 1) ?? [];
      const refusal = !values ? box.dataset.unclear : first - 1 + values.length > inputs.length ? box.dataset.slots : "";
      input.setCustomValidity(refusal);
      document.getElementById("pasted").textContent = refusal ||
        box.dataset.pasted.replace("{first}", inputs[first - 1].labels[0].textContent.trim()).replace("{n}", values.length);
      if (refusal) return input.reportValidity();
      values.forEach((value, offset) => { inputs[first - 1 + offset].value = isEmpty(value) ? "" : value; });
    });
  });
})();
