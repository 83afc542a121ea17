// What several pages have.

import { h, patch } from "./dom.js";
import { Refusal } from "./sources.js";
import { capitalised, clockTime, incidentAddress, meterAddress, moment, withQuery } from "./words.js";

/** @import { Plot } from "./chart.js" */
/** @import { Attributes, Child } from "./dom.js" */
/** @import { Pin } from "./drawing.js" */

/** Each tone has a shape and a word too, so that colour is never the only sign. */
export const TONE_SIGNS = { critical: "◆", warning: "▲", good: "✓", info: "○" };

/** @typedef {keyof typeof TONE_SIGNS} Tone */

/**
 * @param {Tone} tone
 * @param {string} word
 */
export function badge(tone, word = capitalised(tone)) {
  return h("span", { class: `badge ${tone}` }, h("span", { "aria-hidden": "true" }, `${TONE_SIGNS[tone]} `), word);
}

/** @param {string} tag */
export function meterLink(tag) {
  return h("a", { class: "tag", href: meterAddress(tag) }, tag);
}

/** @param {string} station */
export function stationLink(station) {
  return h("a", { href: withQuery("#/meters", { station }) }, station);
}

/**
 * Some links, with commas between them.
 * @param {Node[]} links
 */
export function inRow(links) {
  return links.flatMap((link, at) => (at === 0 ? [link] : [", ", link]));
}

/**
 * A section whose contents are patched. It is hidden while it has none.
 * @param {string} title
 */
export function panel(title) {
  const body = h("div");
  const root = h("section", { hidden: true }, h("h2", {}, title), body);
  const show = (/** @type {(Child | Child[])[]} */ ...children) => {
    patch(body, ...children);
    root.hidden = !body.hasChildNodes();
  };
  return { root, show };
}

/** Names with their values. One with none is left out. @param {[string, Child | Child[]][]} pairs */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value && !(Array.isArray(value) && value.length === 0));
  const fact = (/** @type {(typeof pairs)[0]} */ [name, value]) =>
    h("div", { "data-key": name }, h("dt", {}, name), h("dd", {}, value));
  return h("dl", {}, known.map(fact));
}

/**
 * @param {Incident} incident
 * @param {Overview} overview
 */
export function raisedAt({ frame, time, raised_at, onset, onset_time }, { live }) {
  return frame === null ? moment(onset, onset_time) : moment(frame, time, live ? raised_at : null);
}

/**
 * An incident in a list.
 * @param {Incident} incident
 * @param {Overview} overview
 * @param {Child} [more]
 */
export function card(incident, overview, more) {
  const { incident: number, severity, kind, text, open, state, now, acknowledged, occurrence } = incident;
  const standing = open ? (acknowledged ? "acknowledged" : "not acknowledged") : state;
  const attributes = { class: `card ${open ? severity : "ended"}`, "data-key": `incident ${number}` };
  return h(
    "li",
    attributes,
    h(
      "p",
      { class: "head" },
      badge(severity),
      h("a", { href: incidentAddress(number) }, `Incident ${number}, ${kind}`),
    ),
    h("p", {}, text),
    h(
      "p",
      { class: "meta" },
      h("span", {}, raisedAt(incident, overview)),
      h("span", { class: open && !acknowledged && "new" }, open ? `open, ${standing}` : standing),
      occurrence > 1 && h("span", {}, `no. ${occurrence} of a series`),
    ),
    open && h("p", { class: "meta now" }, now === null ? "\u00a0" : `${overview.live ? "now" : "at the end"} ${now}`),
    more,
  );
}

/**
 * An event in a list.
 * @param {Happening} event
 * @param {Overview} overview
 */
export function happening({ id, frame, time, at, severity, text, moves }, { live }) {
  const when = moment(frame, time, live ? at : null);
  const attributes = { class: "happening", "data-key": `event ${id}` };
  if (moves === undefined || moves.count === 1) {
    return h("li", attributes, h("p", {}, badge(severity), " ", text), h("p", { class: "meta" }, when));
  }
  const settings = Object.entries(moves.settings);
  const lines = settings.map(([name, [count, value]]) =>
    h("li", {}, `${name} moved ${count === 1 ? "once" : `${count} times`}, last to ${value}`),
  );
  const fold = h("details", {}, h("summary", {}, text), h("ul", {}, lines));
  return h(
    "li",
    attributes,
    fold,
    h("p", { class: "meta" }, `${when} to ${moment(moves.last_frame, moves.last_time)}`),
  );
}

/** @param {Muting} muting */
export function mutingWords({ until, note, by }) {
  return `until ${clockTime(until)}${by ? `, by ${by}` : ""}: ${note}`;
}

/**
 * @param {Incident} incident
 * @returns {Pin}
 */
export function pinOf({ incident, subject, severity, place }) {
  return {
    place,
    label: `${incident}. ${subject}`,
    brief: String(incident),
    tone: severity,
    address: incidentAddress(incident),
  };
}

/**
 * @param {Charts} charts
 * @param {number} threshold
 * @returns {Plot}
 */
export function evidencePlot({ statistic }, threshold) {
  const lines = [{ label: "statistic", style: "first", series: statistic }];
  return { title: "The evidence", unit: "", lines, level: { label: "threshold", value: threshold } };
}

/**
 * A meter's reading against what the others imply, and the difference.
 * @param {Charts["meters"][0]} meter
 * @returns {Plot[]}
 */
export function meterPlots({ meter, unit, reading, bias }) {
  const implied = reading.mean.map((value, at) => (value === null ? null : value - (bias.mean[at] ?? Number.NaN)));
  const estimate = { mean: implied.map((value) => (Number.isNaN(value) ? null : value)), low: [], high: [] };
  const lines = [
    { label: "reading", style: "first", series: reading },
    { label: "estimate", style: "second", series: estimate },
  ];
  return [
    { title: meter, unit, lines },
    {
      title: "Its reading less the estimate",
      unit,
      lines: [{ label: "bias", style: "third", series: bias }],
      level: { label: "", value: 0 },
    },
  ];
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return h("label", {}, h("span", {}, label), control);
}

/**
 * @param {Attributes} attributes
 * @param {[string, string][]} options Each one's value and its words.
 * @param {string} chosen
 */
export function choice(attributes, options, chosen = "") {
  return h(
    "select",
    attributes,
    options.map(([value, words]) => h("option", { value, selected: value === chosen }, words)),
  );
}

/** @param {HTMLFormElement} form @returns {Query} */
export function valuesOf(form) {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));
}

/** @param {unknown} error */
export function reasonOf(error) {
  return error instanceof Refusal ? `${capitalised(error.message).replace(/\.$/, "")}.` : "The monitor did not answer.";
}

/**
 * A form by which an operator acts. It says what came of that, and keeps what was typed if it failed.
 * @param {(values: Query, choice: string) => Promise<string>} act Gives the words for a success.
 * @param {Child[]} controls
 */
export function actionForm(act, ...controls) {
  const outcome = h("p", { class: "outcome", role: "status" });
  const form = h("form", { class: "action" }, controls, outcome);
  let isBusy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) {
      return;
    }
    isBusy = true;
    try {
      patch(outcome, badge("good", await act(valuesOf(form), event.submitter?.getAttribute("value") ?? "")));
      form.reset();
    } catch (error) {
      patch(outcome, badge("warning", `Not done. ${reasonOf(error)}`));
    }
    isBusy = false;
  });
  return form;
}

/** Why a page has no forms, if it has none. @param {Overview} overview */
export function whyUnchangeable({ live, changeable }) {
  return (
    live &&
    !changeable &&
    h("p", { class: "meta" }, "This monitor only shows. Start it with --token-file to act from here.")
  );
}
