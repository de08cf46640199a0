// The axes of a chart: from values to pixels and back, and where the ticks go.

import { fixed, iso } from "./text.js";

const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 3.6e6, 8.64e7];
const TIME_STEPS = [[SECOND, 1, 2, 5, 15, 30], [MINUTE, 1, 2, 5, 15, 30], [HOUR, 1, 2, 3, 6, 12], [DAY, 1, 2, 7, 14]]
  .flatMap(([unit, ...counts]) => counts.map((own) => own * unit));
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.max(Math.floor(high / step + 1e-9) - first + 1, 0) }, (_, i) => (first + i) * step + 0);
}

/** The least and greatest of the finite values, widened by a share of their distance. */
export function extent(values, margin = 0.08) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return [-1, 1];
  const [low, high] = [Math.min, Math.max].map((end) => finite.reduce((a, b) => end(a, b)));
  const room = (high - low) * margin || Math.abs(high) * 1e-3 || 1;
  return [low - room, high + room];
}

function linearTicks(low, high, most, axis) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = axis.step ?? power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= most);
  const digits = Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 12);
  return multiples(low, high, step).map((value) => ({ value, label: axis.format?.(value) ?? fixed(value, digits) }));
}

function logTicks(low, high, most, axis) {
  const decades = Math.log10(high / low);
  const factors = 3 * decades <= most ? [1, 2, 5] : 2 * decades <= most ? [1, 3] : [1];
  return multiples(Math.floor(Math.log10(low)), Math.log10(high), Math.ceil(decades / most))
    .flatMap((power) => factors.map((factor) => factor * 10 ** power))
    .filter((value) => value >= low && value <= high)
    .map((value) => ({ value, label: axis.format(value) }));
}

/** The first tick has the whole date under it, and so has each at which that changes. */
function timeTicks(low, high, most) {
  const step = TIME_STEPS.find((own) => (high - low) / own <= most);
  const month = (ms) => 12 * new Date(ms).getUTCFullYear() + new Date(ms).getUTCMonth();
  const months = MONTH_STEPS.find((own) => (high - low) / (own * 30 * DAY) <= most) ?? 1200;
  const values = step ? multiples(low, high, step) : multiples(month(low) + 1, month(high), months).map((own) => Date.UTC(Math.floor(own / 12), own % 12));
  const [label, under] = !step || step >= DAY ? [[5, 10], [0, 4]] : [[11, step < MINUTE ? 19 : 16], [0, 10]];
  return values.map((value, index) => {
    const changed = !index || iso(value).slice(...under) !== iso(values[index - 1]).slice(...under);
    return { value, label: iso(value).slice(...label), under: changed ? iso(value).slice(...under) : null };
  });
}

/** `axis` has a `range`, and may have a `kind` of "time" or "log", a `step` and a `format` for its ticks. */
export function scale(axis, from, to) {
  const [warp, unwarp] = axis.kind === "log" ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = axis.range.map(warp);
  const most = Math.max(2, Math.abs(to - from) / (from < to && !axis.downwards ? 78 : 20));
  return {
    pixel: (value) => from + ((warp(value) - low) / (high - low)) * (to - from),
    value: (pixel) => unwarp(low + ((pixel - from) / (to - from)) * (high - low)),
    ticks: ({ time: timeTicks, log: logTicks }[axis.kind] ?? linearTicks)(...axis.range, most, axis),
  };
}
