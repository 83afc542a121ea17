// Nothing moves while it is being read.

/** A pointer that has been left over a list must not hold it still all night. */
const ATTENTION_MS = 30_000;

let lastInput = Number.NEGATIVE_INFINITY;
for (const kind of ["pointermove", "pointerdown", "keydown", "wheel"]) {
  addEventListener(
    kind,
    () => {
      lastInput = performance.now();
    },
    { capture: true, passive: true },
  );
}

/** Whether the reader is pointing at an element, has the focus in it, or has selected some of it. @param {Element} element */
export function isBeingRead(element) {
  const selection = getSelection();
  const isSelected = selection !== null && !selection.isCollapsed && selection.containsNode(element, true);
  return performance.now() - lastInput < ATTENTION_MS && (isSelected || element.matches(":hover, :focus-within"));
}

/**
 * A list's fresh items in the order that is on show. One that has gone keeps its place, and new ones come last.
 * @template T
 * @param {T[]} shown
 * @param {T[]} fresh
 * @param {(item: T) => unknown} key
 * @param {(item: T) => T} gone
 */
export function inShownOrder(shown, fresh, key, gone = (item) => item) {
  const byKey = new Map(fresh.map((item) => [key(item), item]));
  const known = new Set(shown.map(key));
  return [...shown.map((item) => byKey.get(key(item)) ?? gone(item)), ...fresh.filter((item) => !known.has(key(item)))];
}

/** How long an element keeps a height that it no longer needs. */
const SETTLING_MS = 60_000;

/**
 * Gives what to call after an element's contents have changed. Words that come and go, as the names of missing meters
 * do, then move what is below it only once.
 * @param {HTMLElement} element
 */
export function heightKeeper(element) {
  let [width, neededAt] = [0, 0];
  return () => {
    const kept = element.style.minHeight;
    element.style.minHeight = "";
    const hasSettled = performance.now() - neededAt > SETTLING_MS && !isBeingRead(document.body);
    const isNew = element.offsetWidth !== width || element.offsetHeight >= Number.parseFloat(kept || "0") || hasSettled;
    [width, neededAt] = [element.offsetWidth, isNew ? performance.now() : neededAt];
    element.style.minHeight = isNew ? `${element.offsetHeight}px` : kept;
  };
}
