// Conveniences only: every page works without them.
document.querySelector("[data-focus]")?.focus();

// A page that shows work in progress reloads itself: <div data-reload="2">, in seconds.
const working = document.querySelector("[data-reload]");
if (working) setTimeout(() => location.reload(), working.dataset.reload * 1000);

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-print]")) print();
  if (target.matches("[data-select]")) target.select();
  // <input type="checkbox" data-check-all="name"> ticks every box of that name in its form.
  if (target.matches("[data-check-all]")) {
    for (const box of target.form.elements) {
      if (box.name === target.dataset.checkAll && !box.disabled) box.checked = target.checked;
    }
  }
});
