// The verdict, the open incidents and the grid.

import { ChartStack } from "../chart.js";
import { h, patch } from "../dom.js";
import { GridMap } from "../map.js";
import { badge, card, evidencePlot, inRow, meterLink, mutingWords, panel, pinOf } from "../parts.js";
import { heightKeeper, inShownOrder, isBeingRead } from "../stillness.js";
import { capitalised, counted } from "../words.js";

/** @import { Tone } from "../parts.js" */

const LATEST_ENDED = 5;

/**
 * How a run stands, in a word or three.
 * @param {Overview} overview
 * @returns {[Tone, string]}
 */
export function standingOf({ verdict, halted, faults, open, open_count }) {
  if (open_count > 0) {
    return [open[0]?.severity ?? "warning", `${counted(open_count, "open incident")}${halted ? ", unchecked" : ""}`];
  }
  if (verdict === "clear") {
    return faults.length > 0 ? ["warning", "Clear, with a fault"] : ["good", "Clear"];
  }
  return [verdict === "unchecked" ? "critical" : "warning", capitalised(verdict)];
}

/**
 * @param {string} lead
 * @param {Names} names
 */
function named(lead, { first, count }) {
  const more =
    count > first.length && h("a", { href: "#/meters" }, ` and ${(count - first.length).toLocaleString("en")} more`);
  return count > 0 && h("p", { "data-key": lead }, h("strong", {}, `${lead}: `), inRow(first.map(meterLink)), more);
}

/**
 * @param {Context} context
 * @returns {Page}
 */
export function overviewPage(context) {
  const verdict = h("section");
  const [open, ended, unchecked, about] = [
    panel("Open incidents"),
    panel("The latest that have ended"),
    panel("What is not checked"),
    panel("This run"),
  ];
  const [map, charts] = [new GridMap(context, false), new ChartStack()];
  const left = h("div", {}, open.root, ended.root);
  const right = h("div", {}, map.root, h("section", {}, charts.root), unchecked.root, about.root);
  const keepers = [verdict, unchecked.root].map(heightKeeper);
  /** @type {Incident[]} */
  let shown = [];

  /** @param {Overview} overview */
  function showOpen(overview) {
    const gone = (/** @type {Incident} */ incident) => ({ ...incident, state: "ended", open: false });
    shown = isBeingRead(left) ? inShownOrder(shown, overview.open, (it) => it.incident, gone) : overview.open;
    const rest = overview.open_count - overview.open.length;
    open.show(
      shown.length === 0 && h("p", { class: "meta" }, "None."),
      h(
        "ul",
        { class: "cards" },
        shown.map((incident) => card(incident, overview)),
      ),
      rest > 0 && h("p", {}, h("a", { href: "#/history?open=true" }, `And ${rest.toLocaleString("en")} more`)),
    );
  }

  /** @param {Overview} overview */
  async function refresh(overview) {
    const [tone, words] = standingOf(overview);
    verdict.className = `verdict ${tone}`;
    patch(
      verdict,
      h("h1", { tabindex: -1 }, badge(tone, words)),
      h("p", {}, overview.headline),
      overview.latest && h("p", { class: "meta" }, overview.latest),
    );
    showOpen(overview);
    map.show(overview, overview.open.map(pinOf));
    const isAllChecked = overview.silent.count + overview.unchecked.count + overview.mutings.length === 0;
    unchecked.show(
      overview.halted && h("p", {}, "Nothing at all is being checked."),
      isAllChecked &&
        !overview.halted &&
        h("p", { class: "meta" }, "No meter is silent, muted or without another to check it."),
      named("Silent", overview.silent),
      named("Checked by nothing", overview.unchecked),
      overview.mutings.map((muting) =>
        h("p", {}, h("strong", {}, "Muted: "), meterLink(muting.meter), `, ${mutingWords(muting)}`),
      ),
    );
    for (const keep of keepers) {
      keep();
    }
    about.show(overview.about.map((text) => h("p", {}, text)));

    const asked = { open: "false", limit: String(LATEST_ENDED) };
    const [evidence, { items }] = await Promise.all([context.source.evidence(), context.source.timeline(asked)]);
    charts.show(evidence, [evidencePlot(evidence, overview.threshold)]);
    if (!isBeingRead(left) || ended.root.hidden) {
      const cards = items.flatMap(({ incident }) => (incident ? card(incident, overview) : []));
      ended.show(
        cards.length > 0 && [
          h("ul", { class: "cards" }, cards),
          h("p", {}, h("a", { href: "#/history" }, "The whole history")),
        ],
      );
    }
  }

  return { root: h("div", {}, verdict, h("div", { class: "columns" }, left, right)), title: "Overview", refresh };
}
