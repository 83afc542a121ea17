// The incidents and all else that has happened, newest first.

import { button, h, patch } from "../dom.js";
import { card, choice, field, happening, raisedAt, reasonOf, valuesOf } from "../parts.js";
import { inShownOrder, isBeingRead } from "../stillness.js";
import { capitalised, counted, incidentAddress } from "../words.js";

/** @param {Item} item */
function itemKey({ incident, event }) {
  return incident ? `incident ${incident.incident}` : `event ${event.id}`;
}

/**
 * Trouble that comes back would fill a page, so the incidents of a series that have ended are folded under its latest.
 * @param {Item[]} items
 * @param {Overview} overview
 * @param {boolean} isFolded
 */
function timelineEntries(items, overview, isFolded) {
  const incidents = items.flatMap(({ incident }) => incident ?? []);
  const fellows = (/** @type {Incident} */ own) => incidents.filter(({ series }) => isFolded && series === own.series);
  return items.flatMap(({ incident, event }) => {
    if (incident === undefined) {
      return happening(event, overview);
    }
    const [latest = incident, ...earlier] = fellows(incident);
    if (latest !== incident) {
      return incident.open ? card(incident, overview) : [];
    }
    const line = (/** @type {Incident} */ it) =>
      h(
        "li",
        {},
        h("a", { href: incidentAddress(it.incident) }, `Incident ${it.incident}`),
        `, ${raisedAt(it, overview)}: ${it.largest ?? it.kind}, ${it.state}`,
      );
    const lines = earlier.filter(({ open }) => !open).map(line);
    const fold =
      lines.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${counted(lines.length, "earlier incident")} of this series`),
        h("ul", {}, lines),
      );
    return card(incident, overview, fold);
  });
}

/**
 * @param {Query} given
 * @param {Overview} overview
 */
function filterForm(given, { causes }) {
  const typed = (/** @type {string} */ name, type = "search") =>
    h("input", { name, type, value: given[name], autocomplete: "off" });
  const chosen = (/** @type {string} */ name, /** @type {[string, string][]} */ options) =>
    choice({ name }, [["", "Any"], ...options], given[name]);
  return [
    field("From", typed("since", "datetime-local")),
    field("To", typed("until", "datetime-local")),
    field("Meter", typed("meter")),
    field("Station", typed("station")),
    field(
      "Cause",
      chosen(
        "cause",
        Object.entries(causes).map(([name, [words]]) => [name, capitalised(words)]),
      ),
    ),
    field(
      "Severity",
      chosen("severity", [
        ["critical", "Critical"],
        ["warning", "Warning"],
      ]),
    ),
    field(
      "Status",
      chosen("open", [
        ["true", "Open"],
        ["false", "Ended"],
      ]),
    ),
    field(
      "Acknowledged",
      chosen("acknowledged", [
        ["true", "Yes"],
        ["false", "No"],
      ]),
    ),
    h("input", { type: "hidden", name: "like", value: given.like }),
  ];
}

/**
 * @param {string} name
 * @param {string} text
 */
function download(name, text) {
  // The mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * @param {Context} context
 * @param {Query} given
 * @returns {Page}
 */
export function historyPage({ source, remember }, given) {
  /** @type {Overview | null} */
  let latest = null;
  /** @type {Timeline} */
  let shown = { items: [], next: null };
  /** Where each page so far began, the present one last. */
  let starts = [""];
  let asked = 0;

  const [form, list, note] = [
    h("form", { class: "filters" }),
    h("ul", { class: "cards" }),
    h("p", { class: "meta", role: "status" }),
  ];
  const turnTo = (/** @type {string[]} */ pages) => {
    starts = pages;
    remember(valuesOf(form));
    read(true).catch((error) => patch(note, reasonOf(error)));
  };
  form.addEventListener("change", () => turnTo([""]));
  form.addEventListener("submit", (event) => event.preventDefault());
  const newer = button("Newer", () => turnTo(starts.length > 1 ? starts.slice(0, -1) : starts));
  const older = button("Older", () => turnTo([...starts, String(shown.next)]));
  const save = button("Save as CSV", () =>
    source.csv(valuesOf(form)).then(
      (text) => download("incidents.csv", text),
      (error) => patch(note, reasonOf(error)),
    ),
  );
  const title = given.like ? `The series of incident ${given.like}` : "History";
  const root = h(
    "section",
    {},
    h("h1", { tabindex: -1 }, title),
    form,
    h("div", { class: "tools" }, newer, older, save, note),
    list,
  );

  /** @param {boolean} isAsked Whether the reader wants it, and so expects it to move. */
  async function read(isAsked) {
    const [request, query] = [++asked, valuesOf(form)];
    const fresh = await source.timeline({ ...query, before: starts.at(-1) ?? "" });
    if (request !== asked || latest === null) {
      return;
    }
    const isHeld = !isAsked && shown.items.length > 0 && (isBeingRead(list) || list.getBoundingClientRect().top < 0);
    const merged = inShownOrder(shown.items, fresh.items, itemKey);
    const unseen = isHeld ? merged.length - shown.items.length : 0;
    shown = isHeld ? { ...shown, items: merged.slice(0, shown.items.length) } : fresh;
    [newer.disabled, older.disabled] = [starts.length === 1 && unseen === 0, shown.next === null];
    const words = shown.items.length === 0 ? "There is nothing to show. " : unseen > 0 ? `${unseen} newer. ` : "";
    patch(note, words, source.omissions.timeline);
    patch(list, timelineEntries(shown.items, latest, !query.like && !query.meter));
  }

  /** @param {Overview} overview */
  async function refresh(overview) {
    latest = overview;
    if (!form.hasChildNodes()) {
      form.append(...filterForm(given, overview));
    }
    await read(false);
  }

  return { root, title, refresh };
}
