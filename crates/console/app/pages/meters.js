// The meters, worst first. Their figures change in place, and their order only when it is asked for or trouble comes.

import { button, h, patch } from "../dom.js";
import { badge, field, meterLink, reasonOf, stationLink } from "../parts.js";
import { inShownOrder, isBeingRead } from "../stillness.js";
import { amount, incidentAddress, NO_VALUE, percentage, signedAmount } from "../words.js";

const PAGE_SIZE = 50;
const TYPING_MS = 200;

/** Each column's heading, and what sorts by it. @type {[string, string | null][]} */
const COLUMNS = [
  ["Meter", "meter"],
  ["Condition", "worst"],
  ["Station", "station"],
  ["Reading", "reading"],
  ["Estimate", null],
  ["Bias", "bias"],
  ["Availability", "availability"],
];

/** @param {Meter} meter */
export function conditionOf({ condition, incident, severity }) {
  const blamed =
    incident !== null &&
    h("a", { href: incidentAddress(incident) }, badge(severity ?? "warning", `Incident ${incident}`));
  return {
    suspect: [blamed],
    silent: [badge("warning", "Silent"), " ", blamed],
    watched: [h("span", { class: "meta" }, "Watched")],
    unchecked: [badge("info", "Unchecked")],
    muted: [badge("info", "Muted")],
  }[condition];
}

/** Its reading, its estimate and its bias, to a tenth of its noise. @param {Meter} meter */
export function figuresOf({ reading, estimate, bias, unit, sigma }) {
  return [amount(reading, unit, sigma / 10), amount(estimate, unit, sigma / 10), signedAmount(bias, unit, sigma / 10)];
}

/** @param {Meter} meter */
function meterRow(meter) {
  const { station } = meter;
  const cells = [
    meterLink(meter.meter),
    conditionOf(meter),
    station === null ? NO_VALUE : stationLink(station),
    ...figuresOf(meter),
    percentage(meter.availability),
  ];
  const cell = (/** @type {(typeof cells)[0]} */ contents, /** @type {number} */ at) =>
    h("td", { "data-label": COLUMNS[at]?.[0] }, contents);
  return h("tr", { "data-key": meter.meter }, cells.map(cell));
}

/**
 * @param {Context} context
 * @param {Query} given
 * @returns {Page}
 */
export function metersPage({ source, remember }, given) {
  const { search = "", station = "", bus = "", sort = "", reverse = "", offset = "" } = given;
  let query = { search, station, bus, sort, reverse, offset };
  /** @type {Meter[]} */
  let shown = [];
  /** What the order was found under, and the latest request, whose answer alone counts. */
  let [trouble, asked] = ["", 0];
  let typing = 0;

  const input = h("input", { type: "search", value: search, autocomplete: "off", spellcheck: "false" });
  input.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => turnTo({ search: input.value }), TYPING_MS);
  });
  const again = button("Sort again", () => turnTo({}));
  const turn = (/** @type {number} */ rows) => () =>
    turnTo({ offset: String(Math.max(Number(query.offset) + rows, 0) || "") });
  const [previous, next] = [button("Previous", turn(-PAGE_SIZE)), button("Next", turn(PAGE_SIZE))];
  const sortBy = (/** @type {string} */ key) => () =>
    turnTo({ sort: key, reverse: (query.sort || "worst") === key && query.reverse === "" ? "true" : "" });
  const headings = COLUMNS.map(([title, key]) =>
    h("th", { scope: "col" }, key === null ? title : button(title, sortBy(key))),
  );
  const [rows, note] = [h("tbody"), h("p", { class: "meta", role: "status" })];
  const title = `Meters${station && ` of station ${station}`}${bus && ` at bus ${bus}`}`;
  const root = h(
    "section",
    {},
    h("h1", { tabindex: -1 }, title),
    h(
      "div",
      { class: "filters" },
      field("Tag or station", input),
      again,
      (station || bus) && h("a", { href: "#/meters" }, "All meters"),
    ),
    h("table", { class: "meters" }, h("thead", {}, h("tr", {}, headings)), rows),
    h("div", { class: "tools" }, previous, next, note),
  );

  /** @param {Query} change */
  function turnTo(change) {
    query = { ...query, offset: "", ...change };
    remember(query);
    list().catch((error) => patch(note, reasonOf(error)));
  }

  async function list() {
    const request = ++asked;
    const meters = await source.meters({ ...query, limit: String(PAGE_SIZE + 1) });
    if (request !== asked) {
      return;
    }
    shown = meters.slice(0, PAGE_SIZE);
    const first = Number(query.offset);
    [previous.disabled, next.disabled] = [first === 0, meters.length <= PAGE_SIZE];
    for (const [at, heading] of headings.entries()) {
      const key = COLUMNS[at]?.[1];
      const isRising = (key === "meter" || key === "station" || key === "availability") === (query.reverse === "");
      heading.ariaSort = key === (query.sort || "worst") ? (isRising ? "ascending" : "descending") : null;
    }
    patch(
      note,
      shown.length === 0 ? "No meter matches." : `${first + 1} to ${first + shown.length}.`,
      ` ${source.omissions.meters}`,
    );
    patch(rows, shown.map(meterRow));
  }

  /** @param {Overview} overview */
  async function refresh({ live, open, silent, mutings }) {
    again.hidden = !live;
    const now = JSON.stringify([open.map((it) => [it.incident, it.subject]), silent.count, mutings.length]);
    if (shown.length === 0 || (now !== trouble && !isBeingRead(rows))) {
      trouble = now;
      return list();
    }
    const request = asked;
    const fresh = await source.meters({ index: shown.map((meter) => meter.index).join(",") });
    if (request === asked) {
      // A new model may have other meters in these places, and then the list is made again.
      const isSameModel =
        fresh.length === shown.length && inShownOrder(shown, fresh, (it) => it.meter).length === shown.length;
      shown = isSameModel ? inShownOrder(shown, fresh, (it) => it.meter) : [];
      patch(rows, shown.map(meterRow));
    }
  }

  return { root, title, refresh };
}
