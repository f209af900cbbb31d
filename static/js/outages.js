// Conveniences for the outage forms. Without them, the same assessment comes on the confirmation step.
(() => {
  const panel = document.getElementById("assessment");
  const show = (form, name, shown) => {
    const field = form.querySelector(`[name=${name}]`)?.closest(".field");
    if (field) field.hidden = !shown && !field.matches(".field-invalid");
  };

  // A relief's form shows only the fields of the chosen kind.
  const relief = document.querySelector("[name=kind][type=radio]")?.form;
  if (relief) {
    const arrange = () => {
      const kind = relief.querySelector("[name=kind]:checked")?.value ?? "";
      const substitute = kind.includes("substitute");
      show(relief, "kw", kind.includes("partial"));
      show(relief, "offered_at", substitute || kind === "partial");
      for (const name of ["substitute_unit", "spare_capacity"]) show(relief, name, substitute);
      for (const name of ["substitute_name", "substitute_contract"]) {
        show(relief, name, substitute && !relief.elements.substitute_unit?.value);
      }
    };
    relief.addEventListener("change", arrange);
    arrange();
  }
  if (!panel) return;

  const form = panel.closest("form");
  const assessed = form.querySelector("[data-assessed]");
  let timer, request;

  function arrange(known = true) {
    const highLoad = !known || !!panel.querySelector("[data-high-load]");
    show(form, "high_load_reason", highLoad);
    show(form, "high_load_consent", highLoad);
    show(form, "offered_at", !!form.elements.available_kw.value);
  }

  async function assess() {
    const query = new URLSearchParams({ assess: "" });
    for (const [name, value] of new FormData(form)) {
      if (assessed.querySelector(`[name="${name}"]`)) query.append(name, value);
    }
    request?.abort();
    request = new AbortController();
    try {
      const response = await fetch(`${location.pathname}?${query}`, { signal: request.signal });
      if (!response.ok || response.redirected) throw new Error(response.statusText);
      panel.innerHTML = await response.text();
      arrange();
    } catch (error) {
      if (error.name === "AbortError") return;
      panel.textContent = panel.dataset.failure;
      arrange(false);
    }
    panel.removeAttribute("aria-busy");
  }

  assessed.addEventListener("input", () => {
    panel.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(assess, 250);
  });
  panel.addEventListener("click", (event) => {
    if (event.target.name !== "_take") return;
    event.preventDefault();
    [form.elements.start.value, form.elements.end.value] = event.target.value.replaceAll("T", " ").split("/");
    form.elements.start.focus();
    assess();
  });
  arrange();
  if (!panel.children.length && form.elements.start.value) assess();
})();
