// Evaluates to a list of what makes the page hard to use.
(() => {
  const faults = [];
  const all = (selector) => [...document.querySelectorAll(selector)];
  const shown = (selector) => all(selector).filter((e) => e.checkVisibility());
  const blame = (element, fault) => faults.push(`${element.cloneNode().outerHTML} ${fault}`);
  const { scrollWidth, clientWidth } = document.documentElement;

  if (scrollWidth > clientWidth) faults.push(`the page is ${scrollWidth} pixels wide in a window of ${clientWidth}`);
  if (all("h1").length !== 1) faults.push(`the page has ${all("h1").length} main headings`);
  for (const e of shown(".card, .top nav")) {
    if (e.scrollWidth > e.clientWidth + 1) blame(e, "cuts its content off");
  }
  for (const e of all("[id]")) {
    if (document.getElementById(e.id) !== e) blame(e, "repeats an id");
  }
  for (const e of shown("a, button, summary, input, select, textarea")) {
    const words = e.matches("input, select, textarea") ? e.labels[0]?.textContent : e.textContent;
    if (!words?.trim() && !e.ariaLabel) blame(e, "has no name");
    if (e.tabIndex !== 0) blame(e, "is out of the order of Tab");
  }
  return faults;
})();
