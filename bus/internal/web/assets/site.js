// Every page works without this script. It adds what these attributes ask for:
//
//   data-copy="id"        on a button: copies the text of that element
//   data-submit           on a field: sends its form when it changes
//   data-check-all="name" on a checkbox: sets every checkbox of that name
//   data-live             on an element with an id: keeps it up to date, for as
//                         long as the server goes on marking it so
"use strict";

/**
 * Copies an element's text. Where the clipboard is out of reach, as it is without
 * HTTPS, the text is left selected for the user to copy.
 * @param {HTMLElement} button
 * @param {HTMLElement} source
 */
async function copy(button, source) {
  button.dataset.label ??= button.textContent;
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = button.dataset.label), 2000);
}

/**
 * Brings an element up to date from a fresh copy of the page, ever less often.
 * @param {HTMLElement} element
 */
async function follow(element) {
  let shown = element.textContent;
  for (let wait = 250; element.hasAttribute("data-live"); wait = Math.min(wait * 1.5, 15000)) {
    await new Promise((resolve) => setTimeout(resolve, wait));
    if (document.hidden) continue;

    const response = await fetch(location.href).catch(() => null);
    if (!response || response.status >= 500) continue;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.getElementById(element.id);
    if (!fresh) return;

    element.toggleAttribute("data-live", fresh.hasAttribute("data-live"));
    if (fresh.textContent === shown) continue;
    shown = fresh.textContent;
    for (const { id } of element.querySelectorAll("details[id][open]")) page.getElementById(id)?.toggleAttribute("open", true);
    const focused = element.contains(document.activeElement) && document.activeElement.id;
    element.replaceChildren(...fresh.childNodes);
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-copy]");
  if (button) copy(button, document.getElementById(button.dataset.copy));
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submit]")) target.form.requestSubmit();
  if (!target.dataset.checkAll) return;
  for (const box of document.getElementsByName(target.dataset.checkAll)) box.checked = target.checked;
});

// A double click would add two endpoints, or send an event twice.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  if (event.timeStamp - form.dataset.sentAt < 1000) event.preventDefault();
  else form.dataset.sentAt = event.timeStamp;
});

// Tab can leave a popover, which must not then hide what has the focus.
document.addEventListener("focusin", ({ target }) => {
  const dialog = document.querySelector(":popover-open");
  if (dialog && !dialog.contains(target) && target.popoverTargetElement !== dialog) dialog.hidePopover();
});

document.querySelectorAll("[data-live]").forEach(follow);
