// Where the application gets what it shows: a running monitor, or a report's own contents.

import { counted, nameKey, withQuery } from "./words.js";

/** A server that accepts and never answers is lost too. */
const PATIENCE_MS = 8000;
/** A large grid's map and a long table take a while to make. */
const LONG_PATIENCE_MS = 60_000;
const USUAL_ITEMS = 50;

/** The monitor's own reason for not doing something. Any other error means that it is not there. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} reason
   */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** @implements {Source} */
export class Server {
  omissions = { meters: "", timeline: "" };
  token = "";
  /** @type {{ id: string, grid: Promise<Grid> } | null} */
  #kept = null;

  /**
   * @param {string} path
   * @param {RequestInit} options
   */
  async ask(path, options = {}, patience = PATIENCE_MS) {
    // A proxy may serve the page at `/grid` as well as at `/grid/`.
    const folder = location.pathname.replace(/\/?$/, "/");
    const answer = await fetch(`${location.origin}${folder}api/${path}`, {
      headers: this.token === "" ? {} : { "X-Meterwatch-Token": this.token },
      signal: AbortSignal.timeout(patience),
      ...options,
    });
    if (answer.ok) {
      return answer;
    }
    // A proxy may answer in the monitor's place, with an error page or a log-in form.
    const isOurs = answer.headers.get("Content-Type")?.startsWith("text/plain");
    throw isOurs ? new Refusal(answer.status, (await answer.text()).trim()) : new Error(`HTTP ${answer.status}`);
  }

  /** @param {string} path */
  async #json(path, patience = PATIENCE_MS) {
    return (await this.ask(path, {}, patience)).json();
  }

  overview() {
    return this.#json("overview");
  }

  evidence() {
    return this.#json("evidence");
  }

  /** @param {string} id */
  grid(id) {
    if (this.#kept?.id !== id) {
      this.#kept = { id, grid: this.#json("grid", LONG_PATIENCE_MS) };
      this.#kept.grid.catch(() => {
        this.#kept = null;
      });
    }
    return this.#kept.grid;
  }

  /** @param {Query} query */
  timeline(query) {
    return this.#json(withQuery("timeline", query));
  }

  /** @param {Query} query */
  async csv(query) {
    return (await this.ask(withQuery("incidents.csv", query), {}, LONG_PATIENCE_MS)).text();
  }

  /** @param {string} number */
  incident(number) {
    return this.#json(`incidents/${encodeURIComponent(number)}`);
  }

  /** @param {Query} query */
  meters(query) {
    return this.#json(withQuery("meters", query));
  }

  /** @param {string} tag */
  meter(tag) {
    return this.#json(withQuery("meters/-", { meter: tag }));
  }
}

/** It chooses and sorts as a monitor does. @implements {Source} */
export class Report {
  #contents;
  /** @type {Item[]} */
  #items;

  /** @param {Contents} contents */
  constructor(contents) {
    this.#contents = contents;
    const { items, next } = contents.timeline;
    const listed = new Set(items.map((item) => item.incident?.incident));
    const older = contents.overview.open.filter((open) => !listed.has(open.incident));
    this.#items = [...items, ...older.map((incident) => ({ incident }))];
    const [kept, all] = [contents.meters.length, contents.meter_count];
    this.omissions = {
      meters: kept < all ? `This report has the worst ${kept.toLocaleString("en")} of ${counted(all, "meter")}.` : "",
      timeline:
        next === null ? "" : `This report has the open incidents, and the latest ${counted(items.length, "event")}.`,
    };
  }

  async overview() {
    return this.#contents.overview;
  }

  async evidence() {
    return this.#contents.evidence;
  }

  async grid() {
    return found(this.#contents.grid, "this model has no grid");
  }

  /** @param {Query} query */
  async timeline(query) {
    const items = this.#chosen(query);
    const start = Number(query.before || 0);
    const end = start + Number(query.limit || USUAL_ITEMS);
    return { items: items.slice(start, end), next: end < items.length ? end : null };
  }

  /** @param {Query} query */
  async csv(query) {
    const numbers = this.#chosen(query).flatMap((item) => item.incident?.incident ?? []);
    return [0, ...numbers.sort((a, b) => a - b)].map((number) => this.#contents.csv[number]).join("");
  }

  /** @param {string} number */
  async incident(number) {
    const item = this.#items.find((item) => item.incident?.incident === Number(number));
    const incident = found(item?.incident, `this report has no incident ${number}`);
    return { ...incident, ...this.#contents.incidents[incident.incident] };
  }

  /** @param {Query} query */
  async meters({ search, station, bus, sort, reverse, offset, limit }) {
    const meters = this.#contents.meters.filter(
      (meter) =>
        [meter.meter, meter.station].some((name) => nameKey(name).includes(nameKey(search))) &&
        (!station || nameKey(meter.station) === nameKey(station)) &&
        (!bus || meter.bus === bus),
    );
    const start = Number(offset || 0);
    return sorted(meters, sort ?? "", reverse === "true").slice(start, start + Number(limit || meters.length));
  }

  /** @param {string} tag */
  async meter(tag) {
    const isIt = (/** @type {Meter} */ meter) => nameKey(meter.meter) === nameKey(tag);
    const meter = found(this.#contents.meters.find(isIt), `this report has no meter '${tag}'`);
    return { ...meter, ...this.#contents.charted_meters[meter.index] };
  }

  /** @param {Query} query */
  #chosen({ since, until, meter, station, cause, severity, open, acknowledged, like }) {
    const from = since ? Date.parse(`${since}Z`) / 1000 : Number.NEGATIVE_INFINITY;
    const to = until ? Date.parse(`${until}Z`) / 1000 : Number.POSITIVE_INFINITY;
    const series = this.#items.find((item) => item.incident?.incident === Number(like))?.incident?.series;
    const isNamed = (/** @type {string} */ wanted, /** @type {(string | null | undefined)[]} */ names) =>
      names.some((name) => nameKey(name) === nameKey(wanted));
    return this.#items.filter(({ incident: it, event }) => {
      if (it === undefined) {
        const isOfIncidents = meter || station || cause || severity || open || acknowledged || like;
        return !isOfIncidents && from <= event.at && event.at < to;
      }
      const blamed = it.suspects.filter((suspect) => it.blamed.includes(suspect.meter));
      return (
        from <= (it.ended_at ?? from) &&
        it.raised_at < to &&
        (!meter || isNamed(meter, it.blamed)) &&
        (!station || isNamed(station, [it.station, ...blamed.map((suspect) => suspect.station)])) &&
        (!cause || it.cause === cause) &&
        (!severity || it.severity === severity) &&
        (!open || String(it.open) === open) &&
        (!acknowledged || String(it.acknowledged) === acknowledged) &&
        (!like || it.series === series)
      );
    });
  }
}

/**
 * @template T
 * @param {T | null | undefined} thing
 * @param {string} reason
 */
function found(thing, reason) {
  if (thing === null || thing === undefined) {
    throw new Refusal(404, reason);
  }
  return thing;
}

/**
 * `meters` come worst first. Figures come largest first, but for the availability, and a meter with none comes last.
 * @param {Meter[]} meters
 * @param {string} sort
 * @param {boolean} isReversed
 */
function sorted(meters, sort, isReversed) {
  const sign = isReversed ? -1 : 1;
  if (sort === "meter" || sort === "station") {
    const { compare } = new Intl.Collator("en", { numeric: true });
    return meters.sort((one, other) => sign * compare(one[sort] ?? "", other[sort] ?? ""));
  }
  if (sort !== "reading" && sort !== "bias" && sort !== "availability") {
    return isReversed ? meters.reverse() : meters;
  }
  const rank = (/** @type {Meter} */ { [sort]: value }) =>
    value === null ? Number.MAX_VALUE : sign * { reading: -value, bias: -Math.abs(value), availability: value }[sort];
  return meters.sort((one, other) => Math.sign(rank(one) - rank(other)));
}
