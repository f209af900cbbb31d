// Conveniences only: every page works without them.
document.querySelector("[data-focus]")?.focus();

// On a phone a menu is one row that scrolls: start with the current item in view.
for (const item of document.querySelectorAll(":is(.masthead-menu nav, .tabs) > [aria-current]")) {
  item.parentElement.scrollLeft = item.offsetLeft - (item.parentElement.clientWidth - item.clientWidth) / 2;
}

// A page that shows work in progress reloads itself: <div data-reload="2">, in seconds.
const working = document.querySelector("[data-reload]");
if (working) setTimeout(() => location.reload(), working.dataset.reload * 1000);

// A job's page renews only its <div data-progress>, so that focus stays put, and opens the result when the job ends.
async function followProgress(shown) {
  const answer = await fetch(location.href, { headers: { "X-Progress": "1" } }).catch(() => null);
  if (answer && answer.status < 500) {
    const latest = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("[data-progress]");
    if (!latest) return location.replace(location.pathname);
    if (latest.innerHTML !== shown.innerHTML) shown.replaceChildren(...latest.childNodes);
  }
  setTimeout(followProgress, 1000, shown);
}
for (const shown of document.querySelectorAll("[data-progress]")) setTimeout(followProgress, 1000, shown);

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
