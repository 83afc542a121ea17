// Where a chart's ticks go, and what they say.

import { figure } from "./words.js";

/** @typedef {[number, number]} Extent */
/** @typedef {{ at: number, label: string }} Tick */

const DAY = 86_400;
/** The seconds between ticks that people are used to. */
const TIME_STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30]
  .concat([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60))
  .concat([1, 2, 7, 14, 28, 91, 182, 364].map((days) => days * DAY));

/** The least of 1, 2 and 5 times a power of ten that is no smaller. @param {number} rough */
function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * ([1, 2, 5].find((multiple) => multiple * decade >= rough) ?? 10);
}

/**
 * @param {Extent} extent
 * @param {number} step
 */
function multiples([low, high], step) {
  const first = Math.ceil(low / step);
  const count = Math.min(Math.max(0, Math.floor(high / step) - first + 1) || 0, 50);
  return Array.from({ length: count }, (_, at) => (first + at) * step);
}

/**
 * @param {Extent} extent
 * @param {number} most
 * @returns {Tick[]}
 */
export function numberTicks(extent, most, leastStep = 0) {
  const step = Math.max(leastStep, roundStep((extent[1] - extent[0]) / most));
  return multiples(extent, step).map((at) => ({ at, label: figure(at, step) }));
}

/** The horizontal axis of some charts: in time if their frames have times, and else in frames. */
export class Timescale {
  #charts;
  #isTime;
  /** The seconds by which the stream's zone is ahead of UTC, so that the axis reads as its stamps do. */
  #offset = 0;

  /** @param {Charts} charts */
  constructor(charts) {
    this.#charts = charts;
    this.#isTime = charts.time !== null;
    const zone = /\d:\d\d(?::[\d.,]+)? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)$/.exec(charts.stamp);
    const [, sign, hours = "0", minutes = "00"] = zone ?? [];
    this.#offset = (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60);
    this.zone = zone && this.#isTime ? ` UTC${sign ? `${sign}${hours}:${minutes}` : ""}` : "";
    /** Each point's place. One with no time has none. */
    this.places = charts.time ?? charts.frame.map((first, at) => first + ((charts.frames[at] ?? 1) - 1) / 2);
  }

  /** @param {number} frame */
  placeOfFrame(frame) {
    const { frame: firsts, frames } = this.#charts;
    const at = firsts.findLastIndex((first) => first <= frame);
    const [first = 0, count = 1, place = null] = [firsts[at], frames[at], this.places[at]];
    if (place === null || frame >= first + count) {
      return null;
    }
    // Within a point that stands for several frames, they are taken to come evenly.
    const other = at > 0 ? at - 1 : at + 1;
    const middle = first + (count - 1) / 2;
    const otherMiddle = (firsts[other] ?? 0) + ((frames[other] ?? 1) - 1) / 2;
    return place + ((frame - middle) * (place - (this.places[other] ?? place))) / (middle - otherMiddle || 1);
  }

  /**
   * @param {Extent} extent
   * @param {number} most
   * @returns {Tick[]}
   */
  ticks(extent, most) {
    if (!this.#isTime) {
      return numberTicks(extent, most, 1);
    }
    const rough = (extent[1] - extent[0]) / most;
    const step = TIME_STEPS.find((step) => step >= rough) ?? roundStep(rough / DAY) * DAY;
    return multiples([extent[0] + this.#offset, extent[1] + this.#offset], step).map((local) => {
      const [date, time] = dateAndTime(local);
      const isDate = this.#charts.dated && (step >= DAY || local % DAY === 0);
      return { at: local - this.#offset, label: isDate ? date : time.slice(0, step < 1 ? 11 : step < 60 ? 8 : 5) };
    });
  }

  /** What a point is, in full. @param {number} at */
  describe(at) {
    const [first = 0, count = 1, place = null] = [this.#charts.frame[at], this.#charts.frames[at], this.places[at]];
    const frames = count > 1 ? `${figure(count, 1)} frames from ${figure(first, 1)}` : `frame ${figure(first, 1)}`;
    if (!this.#isTime || place === null) {
      return frames;
    }
    const [date, time] = dateAndTime(place + this.#offset);
    const clock = count > 1 ? time.slice(0, 8) : time.replace(/\.?0*$/, "");
    return `${this.#charts.dated ? `${date} ` : ""}${clock}${this.zone}, ${frames}`;
  }

  /** What the axis is in. @param {Extent} extent */
  title(extent) {
    if (!this.#isTime) {
      return "frame";
    }
    const [first, last] = extent.map((place) => dateAndTime(place + this.#offset)[0]);
    return `${this.#charts.dated ? (first === last ? first : `${first} to ${last}`) : "time"}${this.zone}`;
  }
}

/**
 * @param {number} seconds
 * @returns {[string, string]}
 */
function dateAndTime(seconds) {
  const [date = "", time = ""] = (new Date(Math.round(seconds * 1000)).toJSON() ?? "").split("T");
  return [date, time.slice(0, -1)];
}
