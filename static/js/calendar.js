// <input data-calendar="date"> takes any typed date. This adds a button that fills it from the browser's own calendar.
(() => {
  const { label } = document.currentScript.dataset;
  const ICON = `<svg viewBox="0 0 20 20" width="20" height="20" fill="none" stroke="currentColor" stroke-width="1.6"
    aria-hidden="true"><rect x="2.5" y="4" width="15" height="13.5" rx="2"/><path d="M2.5 8.5h15M6.5 2v4M13.5 2v4"/></svg>`;
  const LENGTHS = { month: 7, date: 10, "datetime-local": 16 };
  const two = (number) => String(number).padStart(2, "0");

  // Only where the calendar opens. What is sent is the text, which the server reads.
  function roughly(text) {
    const typed = text.normalize("NFKC").replace(/^\s*(?:令和|R)\.?(\d+|元)/i, (_, nth) => 2018 + (Number(nth) || 1));
    const [year, month, day = 1, hour = 0, minute = 0] = typed.match(/^\s*\d{4}|\d\d?/g) ?? [];
    return year ? `${year.trim()}-${two(month)}-${two(day)}T${two(hour)}:${two(minute)}` : "";
  }

  for (const input of document.querySelectorAll("input[data-calendar]")) {
    const kind = input.dataset.calendar;
    const picker = Object.assign(document.createElement("input"), { type: kind, tabIndex: -1 });
    if (picker.type !== kind || !picker.showPicker) continue;
    if (input.dataset.step) picker.step = input.dataset.step;
    picker.setAttribute("aria-hidden", "true");
    picker.setAttribute("form", ""); // so that it is no part of the form, nor of its checks
    [picker.min, picker.max] = ["2000-01-01T00:00", "2099-12-31T23:59"].map((edge) => edge.slice(0, LENGTHS[kind]));

    const button = Object.assign(document.createElement("button"), { type: "button", title: label, innerHTML: ICON });
    const [name] = input.labels;
    if (name) button.setAttribute("aria-describedby", (name.id ||= `${input.id}_label`));
    const focused = document.activeElement === input;
    const box = Object.assign(document.createElement("span"), { className: "dated" });
    input.replaceWith(box);
    box.append(input, button, picker);
    if (focused) input.focus();

    const follow = () => {
      picker.value = roughly(input.value).slice(0, LENGTHS[kind]);
      // With no time to start from, one browser would add the present minute, and another would give nothing.
      if (kind === "datetime-local") picker.value ||= `${new Date().toLocaleDateString("sv", { timeZone: "Asia/Tokyo" })}T00:00`;
    };
    picker.addEventListener("pointerdown", follow);
    button.addEventListener("click", () => {
      follow();
      picker.showPicker();
    });
    picker.addEventListener("change", () => {
      input.value = picker.value.replace("T", " ");
      for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
    });
  }
})();
