// Every page works without this script. It adds what these attributes ask for:
//
//   data-copy="id"        on a button: copies the text of that element
//   data-address="link"   on any element: shows that link as a whole URL
//   data-submit           on a field: sends its form when it changes
//   data-check-all="name" on a checkbox: sets every checkbox of that name
//   data-live             on an element with an id: keeps it up to date, closely for
//                         as long as the server goes on marking it so
//   data-live="slowly"    the same, for what is not about to change
//   data-once             on an element: Back does not show it again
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

/** @param {ParentNode} part */
function showAddresses(part) {
  for (const e of part.querySelectorAll("[data-address]")) e.textContent = new URL(e.dataset.address, location.origin + location.pathname);
}

/**
 * Fetches the page again.
 * @returns {Promise<Document | string>} the page, or why it cannot be had
 */
async function fetchPage() {
  try {
    // An application may answer an expired sign-in with a redirect to its own form.
    const response = await fetch(location.href, { redirect: "manual", signal: AbortSignal.timeout(30000) });
    // A page whose search was refused is still that page.
    if (response.ok || response.status === 400) return new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.status === 404) return "What it shows has been deleted.";
    if (response.type === "opaqueredirect" || response.status === 401) return "Your sign-in has expired: sign in again.";
    if (response.status === 403) return "You no longer have access to it.";
  } catch {}
  return "The server cannot be reached. We keep trying.";
}

/**
 * Reports whether replacing a part of the page would undo what the user is doing in it.
 * @param {HTMLElement} part
 */
function inUse(part) {
  const edited = (field) =>
    field.options ? field.selectedIndex !== Math.max(0, [...field.options].findIndex((option) => option.defaultSelected))
    : field.matches("[type=checkbox], [type=radio]") ? field.checked !== field.defaultChecked
    : field.value !== field.defaultValue;
  const selection = getSelection();
  return (
    part.querySelector(":popover-open, [data-typed], :is(input:not([type=checkbox]), select, textarea):focus") !== null ||
    [...part.querySelectorAll("input, select, textarea")].some(edited) ||
    (!selection.isCollapsed && part.contains(selection.anchorNode))
  );
}

/**
 * Gives an element the content of a fresh copy. What both have stays in place, and so keeps its
 * scrolling and takes a click that has begun.
 * @param {Element} element
 * @param {Element} fresh
 */
function patch(element, fresh) {
  let next = element.firstChild;
  const dropUntil = (end) => {
    while (next !== end) {
      const dropped = next;
      next = next.nextSibling;
      dropped.remove();
    }
  };
  for (const wanted of [...fresh.childNodes]) {
    const tag = wanted.cloneNode();
    let kept = next;
    while (kept && wanted instanceof Element && !kept.cloneNode().isEqualNode(tag)) kept = kept.nextSibling;
    if (!kept?.cloneNode().isEqualNode(tag)) {
      element.insertBefore(wanted, next);
      continue;
    }
    dropUntil(kept);
    patch(kept, wanted);
    next = kept.nextSibling;
  }
  dropUntil(null);
}

/**
 * Brings a part of the page up to date. What is open or focused stays so.
 * @param {HTMLElement} part
 * @param {HTMLElement} fresh
 */
function update(part, fresh) {
  for (const { id } of part.querySelectorAll("details[id][open]")) fresh.ownerDocument.getElementById(id)?.toggleAttribute("open", true);
  // To the server it must still be the same copy of the page, or a second click would act.
  const intent = document.querySelector("[name=_intent]")?.value;
  if (intent) for (const field of fresh.querySelectorAll("[name=_intent]")) field.value = intent;

  const stops = () => [...part.querySelectorAll("a, button, input, summary")];
  const name = (stop) => stop.id || stop.getAttribute("href") || stop.ariaLabel || stop.textContent;
  const focused = stops().find((stop) => stop === document.activeElement);
  patch(part, fresh);
  if (focused?.isConnected === false) stops().find((stop) => name(stop) === name(focused))?.focus({ preventScroll: true });
}

/** Keeps the live parts of the page up to date, ever less often, and says when it cannot. */
async function keepCurrent() {
  const longestWait = 15000;
  const parts = () => [...document.querySelectorAll("[data-live]")];
  const shown = new Map(parts().map((part) => [part, part.textContent]));
  let current = new Date();
  let wake;
  // While a form is on its way, its button must not turn into the opposite one.
  let sentAt = 0;
  document.addEventListener("submit", () => (sentAt = Date.now()));
  addEventListener("pagehide", () => (sentAt = 0));
  document.addEventListener("visibilitychange", () => wake?.());

  for (let soon = 250; parts().length > 0; soon = Math.min(soon * 1.5, longestWait)) {
    const closely = document.querySelector('[data-live=""], #notice');
    await new Promise((resolve) => setTimeout((wake = resolve), closely ? soon : longestWait));
    if (document.hidden) continue;

    const page = await fetchPage();
    if (Date.now() - sentAt < 4 * longestWait) continue;
    let trouble = typeof page === "string" ? page : "";
    let held = false;
    for (const part of trouble ? [] : parts()) {
      const fresh = page.getElementById(part.id);
      if (fresh) showAddresses(fresh);
      if (!fresh) {
        trouble = "Reload it to see what has changed.";
      } else if (fresh.textContent !== shown.get(part) && inUse(part)) {
        held = true;
      } else {
        if (fresh.hasAttribute("data-live")) part.dataset.live = fresh.dataset.live;
        else delete part.dataset.live;
        const text = fresh.textContent;
        if (text !== shown.get(part)) update(part, fresh);
        shown.set(part, text);
      }
    }
    if (!trouble && !held) current = new Date();
    if (held && Date.now() - current > 4 * longestWait) trouble ||= "It waits while you edit or select something.";
    const words = trouble && `This page has not been updated since ${current.toISOString().slice(11, 19)} UTC. ${trouble}`;
    const stale = document.getElementById("stale");
    if (stale.textContent !== words) stale.textContent = words;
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

// The second half of a double click may fall on another button: that of the next page, or of
// a dialog that the first has opened. The server cannot tell that from a second wish.
document.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("button")) event.preventDefault();
});

addEventListener("pagehide", () => document.querySelectorAll("[data-once]").forEach((element) => element.remove()));

// Whoever comes Back to a page that the browser has kept means what they do there anew.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) for (const intent of document.getElementsByName("_intent")) intent.value += "+";
});

// Tab can leave a popover, which must not then hide what has the focus.
document.addEventListener("focusin", ({ target }) => {
  const dialog = document.querySelector(":popover-open");
  if (dialog && !dialog.contains(target) && target.popoverTargetElement !== dialog) dialog.hidePopover();
});

showAddresses(document);

// A page that answers a refused form takes its own address back, so that a reload does not send the form again.
const home = document.querySelector("main").dataset.href;
if (home) {
  for (const element of document.querySelectorAll("a:not([href^='#']), link[rel=icon], form")) {
    const name = element.matches("form") ? "action" : "href";
    element.setAttribute(name, new URL(element.getAttribute(name), location.href));
  }
  history.replaceState(null, "", home);
} else if (location.search.includes("_notice=")) {
  history.replaceState(null, "", location.href.replace(/[?&]_notice=\w*/, ""));
}

for (const dialog of document.querySelectorAll("[popover][data-open]")) {
  dialog.removeAttribute("data-open");
  dialog.showPopover();
}
keepCurrent();
document.querySelectorAll("[data-search]").forEach(offerSearch);
