// Every page works without this script. It adds what these attributes ask for:
//
//   data-copy="id"        on a button: copies the text of that element
//   data-address="link"   on any element: shows that link as a whole URL
//   data-submit           on a field: sends its form when it changes
//   data-check-all="name" on a checkbox: sets every checkbox of that name
//   data-live             on an element with an id: keeps it up to date, for as
//                         long as the server goes on marking it so
//   data-search           on a hidden part of a .picker: shows it, and lets its field
//                         narrow the picker's choices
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

/**
 * Shows only the choices that have every word of a search. A hidden box keeps its tick,
 * and is sent with the form.
 * @param {HTMLElement} search
 */
function offerSearch(search) {
  const field = search.querySelector("input");
  const parts = [...search.parentElement.children].filter((part) => part !== search);
  search.hidden = false;
  field.setAttribute("form", ""); // It leaves the form, which Enter would otherwise send.
  field.addEventListener("input", () => {
    const words = field.value.toLowerCase().split(/\s+/);
    const matches = (choice) => {
      const text = `${choice.control.value} ${choice.textContent}`.toLowerCase();
      return words.every((word) => text.includes(word));
    };
    for (const part of parts) {
      const types = [...part.querySelectorAll(".choices > .choice")];
      const whole = part.matches(".choice") ? part : part.querySelector(":scope > .choice");
      const all = whole !== null && matches(whole);
      for (const type of types) type.hidden = !all && !matches(type);
      part.hidden = !all && types.every((type) => type.hidden);
    }
    search.querySelector("[role=status]").textContent = parts.every((part) => part.hidden) ? "No event type matches." : "";
  });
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

document.querySelectorAll("[data-address]").forEach((e) => (e.textContent = new URL(e.dataset.address, location.origin + location.pathname)));
document.querySelectorAll("[data-live]").forEach(follow);
document.querySelectorAll("[data-search]").forEach(offerSearch);
