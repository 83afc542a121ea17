// One incident, open or ended.

import { ChartStack } from "../chart.js";
import { h, patch } from "../dom.js";
import { GridMap } from "../map.js";
import {
  actionForm,
  badge,
  card,
  evidencePlot,
  facts,
  field,
  happening,
  inRow,
  meterLink,
  meterPlots,
  panel,
  pinOf,
  raisedAt,
  stationLink,
  whyUnchangeable,
} from "../parts.js";
import { isBeingRead } from "../stillness.js";
import { capitalised, clockTime, moment } from "../words.js";

const SERIES_SHOWN = 6;

/**
 * @param {Incident} it
 * @param {Overview} overview
 */
function particulars(it, overview) {
  // The meters that show a false switch may be far from it.
  const station = it.cause !== "switch" && (it.station ?? it.suspects[0]?.station);
  return facts([
    ["Status", `${capitalised(it.state)}; ${it.acknowledged ? "acknowledged" : "not acknowledged"}`],
    [overview.live ? "Now" : "At the end", it.open && it.suspects.length > 0 && (it.now ?? "not known")],
    ["Largest", it.largest && (it.blamed.length > 1 ? `${it.largest} on ${it.blamed[0]}` : it.largest)],
    ["Since about", moment(it.onset, it.onset_time)],
    ["Raised", it.frame !== null && raisedAt(it, overview)],
    ["Ended", it.cleared !== null && moment(it.cleared, it.cleared_time, overview.live ? it.ended_at : null)],
    ["Evidence", it.evidence],
    ["Station", station && stationLink(station)],
    ["Response", it.open && it.response],
    ["Unchecked meanwhile", it.open && inRow(it.unchecked.map(meterLink))],
  ]);
}

/** @param {Note} note */
function noteLine({ time, acknowledges, note, by }) {
  const lead = `${acknowledges ? "Acknowledged" : "Noted"}${by && ` by ${by}`}, ${clockTime(time)}`;
  return h("li", { class: "happening" }, h("p", { class: "meta" }, lead), note && h("p", { class: "note" }, note));
}

/**
 * @param {Context} context
 * @param {string} number
 * @returns {Page}
 */
export function incidentPage(context, number) {
  const head = h("section");
  const [about, suspects, notes, events, series] = [
    panel("Particulars"),
    panel("Suspects"),
    panel("Notes"),
    panel("Events"),
    panel("Others with this culprit"),
  ];
  const [map, charts, chartsNote] = [new GridMap(context, true), new ChartStack(), h("p", { class: "meta" })];
  const acknowledge = h("button", { value: "acknowledge", class: "primary" }, "Acknowledge");
  const form = actionForm(
    async ({ note = "" }, deed) => {
      await context.change("POST", `incidents/${encodeURIComponent(number)}/${deed}`, { note });
      return deed === "note" ? "The note is kept." : "It is acknowledged.";
    },
    field("Note", h("textarea", { name: "note", rows: 2, maxlength: 2000 })),
    h("div", { class: "tools" }, acknowledge, h("button", { value: "note" }, "Add the note")),
  );
  const acting = h("section", { hidden: true }, h("h2", {}, "Act"), form);
  const left = h("div", {}, acting, about.root, notes.root, suspects.root, events.root, map.root, series.root);
  const right = h("div", {}, h("section", {}, charts.root, chartsNote));

  /**
   * @param {Incident & Partial<IncidentDetail>} it
   * @param {Overview} overview
   */
  function showCharts(it, overview) {
    charts.root.hidden = !it.chart;
    patch(chartsNote, !it.chart && `${overview.live ? "The history" : "This report"} has no charts of this incident.`);
    if (it.chart) {
      // A replay and a stealth attack have tests of their own, which this statistic is not.
      const isOwnTest = it.cause === "replay" || it.cause === "stealth";
      const evidence = evidencePlot(it.chart, isOwnTest ? overview.threshold : (it.threshold ?? overview.threshold));
      const landmarks = [
        { frame: it.onset, label: "onset" },
        { frame: it.frame, label: "alarm" },
        { frame: it.cleared, label: "end" },
      ];
      charts.show(it.chart, [...it.chart.meters.flatMap(meterPlots), evidence], landmarks);
    }
  }

  /** @param {Overview} overview */
  async function refresh(overview) {
    const asked = { like: number, limit: String(SERIES_SHOWN) };
    const it = await context.source.incident(number);
    const { items, next } = await context.source.timeline(asked);
    head.className = `verdict ${it.open ? it.severity : "ended"}`;
    patch(
      head,
      h("h1", { tabindex: -1 }, badge(it.severity), ` Incident ${it.incident}, ${it.kind}`),
      h("p", {}, `${it.text}.`),
      h("p", { class: "meta" }, overview.causes[it.cause]?.[1]),
    );
    acting.hidden = !overview.changeable;
    acknowledge.disabled = it.acknowledged;
    about.show(particulars(it, overview), whyUnchangeable(overview));
    notes.show(it.notes.length > 0 && h("ul", {}, it.notes.map(noteLine)));
    const lines = it.suspects.map(({ meter, equipment }, at) =>
      h(
        "li",
        { class: "happening" },
        meterLink(meter),
        equipment && ` (${equipment.name})`,
        `: ${it.errors[at]}${it.blamed.includes(meter) ? "" : ", had it been this one"}`,
      ),
    );
    suspects.show(lines.length > 0 && h("ul", {}, lines));
    const own = (it.events ?? []).filter(({ event }) => event !== "acknowledged" && event !== "noted");
    events.show(
      own.length > 0 &&
        h(
          "ul",
          {},
          own.map((event) => happening(event, overview)),
        ),
    );
    if (!isBeingRead(series.root)) {
      const others = items.flatMap(({ incident }) =>
        incident && incident.incident !== it.incident ? card(incident, overview) : [],
      );
      const all = next !== null && h("p", {}, h("a", { href: `#/history?like=${it.incident}` }, "The whole series"));
      series.show(others.length > 0 && h("ul", { class: "cards" }, others), all);
    }
    showCharts(it, overview);
    map.show(overview, [pinOf(it)]);
  }

  return {
    root: h("div", {}, head, h("div", { class: "columns" }, left, right)),
    title: `Incident ${number}`,
    refresh,
  };
}
