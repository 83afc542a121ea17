// One meter.

import { ChartStack } from "../chart.js";
import { h, patch } from "../dom.js";
import { GridMap } from "../map.js";
import {
  actionForm,
  card,
  choice,
  facts,
  field,
  meterPlots,
  mutingWords,
  panel,
  stationLink,
  whyUnchangeable,
} from "../parts.js";
import { isBeingRead } from "../stillness.js";
import { amount, meterAddress, percentage, shortened, withQuery } from "../words.js";
import { conditionOf, figuresOf } from "./meters.js";

const INCIDENTS_SHOWN = 10;
/** @type {[string, string][]} */
const LENGTHS = [
  ["15min", "15 minutes"],
  ["1h", "1 hour"],
  ["8h", "8 hours"],
  ["1d", "1 day"],
  ["7d", "7 days"],
  ["30d", "30 days"],
];

/**
 * @param {Context} context
 * @param {string} tag
 * @returns {Page}
 */
export function meterPage(context, tag) {
  const head = h("section", { class: "verdict ended" });
  const [about, incidents] = [panel("Particulars"), panel("Its incidents")];
  const [map, charts, chartsNote] = [new GridMap(context, true), new ChartStack(), h("p", { class: "meta" })];
  const unmute = h("button", { value: "DELETE", formnovalidate: true }, "End the muting");
  const form = actionForm(
    async ({ note = "", for: length = "" }, method) => {
      const isMuting = method === "POST";
      await context.change(
        method,
        withQuery("meters/-/mute", { meter: tag }),
        isMuting ? { note, for: length } : { note },
      );
      return isMuting ? "It is muted." : "It is watched again.";
    },
    h("p", { class: "meta" }, "A muted meter is left out, and raises no alarm. Its open incident ends."),
    field("Reason", h("input", { name: "note", required: true, maxlength: 2000, autocomplete: "off" })),
    field("For", choice({ name: "for" }, LENGTHS, "8h")),
    h("div", { class: "tools" }, h("button", { value: "POST", class: "primary" }, "Mute"), unmute),
  );
  const acting = h("section", { hidden: true }, h("h2", {}, "Mute"), form);
  const left = h("div", {}, about.root, acting, incidents.root);
  const right = h("div", {}, h("section", {}, charts.root, chartsNote), map.root);

  /** @param {Overview} overview */
  async function refresh(overview) {
    const asked = { meter: tag, limit: String(INCIDENTS_SHOWN) };
    const [it, { items, next }] = await Promise.all([context.source.meter(tag), context.source.timeline(asked)]);
    const { station, muting, chart, place } = it;
    head.className = `verdict ${it.severity ?? "ended"}`;
    patch(
      head,
      h("h1", { tabindex: -1, class: "tag" }, it.meter),
      h("p", {}, conditionOf(it), muting && ` ${mutingWords(muting)}`),
    );
    const [reading, estimate, bias] = figuresOf(it);
    const particulars = facts([
      [overview.live ? "Reading" : "Last reading", reading],
      ["Estimate", estimate],
      ["Bias of late", bias],
      ["Availability", percentage(it.availability)],
      ["Sigma", amount(it.sigma, it.unit)],
      ["Measures", it.measures !== it.meter && it.measures],
      ["Place", it.location],
      ["Station", station && stationLink(station)],
    ]);
    about.show(particulars, whyUnchangeable(overview));
    acting.hidden = !overview.changeable;
    unmute.disabled = muting === null;
    if (!isBeingRead(incidents.root)) {
      incidents.show(
        items.length === 0 && h("p", { class: "meta" }, "None."),
        h(
          "ul",
          { class: "cards" },
          items.flatMap(({ incident }) => (incident ? card(incident, overview) : [])),
        ),
        next !== null && h("p", {}, h("a", { href: withQuery("#/history", { meter: tag }) }, "All its incidents")),
      );
    }
    charts.root.hidden = chart === undefined;
    patch(chartsNote, chart === undefined && "A report has the charts of only the worst meters.");
    if (chart !== undefined && place !== undefined) {
      charts.show(chart, chart.meters.flatMap(meterPlots));
      map.show(overview, [
        { place, label: it.meter, brief: "", tone: it.severity ?? "chosen", address: meterAddress(it.meter) },
      ]);
    }
  }

  return { root: h("div", {}, head, h("div", { class: "columns" }, left, right)), title: shortened(tag, 40), refresh };
}
