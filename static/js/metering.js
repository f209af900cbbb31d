// A column or a row pasted from Excel fills the slots from the one that has the focus.
const slots = [...document.querySelectorAll("[data-slots] input")];
slots.forEach((slot, first) => slot.addEventListener("paste", (event) => {
  const values = pastedRows(event)?.flat();
  if (!values) return;
  const fits = first + values.length <= slots.length;
  slot.setCustomValidity(fits ? "" : slot.closest("[data-slots]").dataset.slots);
  if (fits) values.forEach((value, offset) => { slots[first + offset].value = value; });
  else slot.reportValidity();
}));
