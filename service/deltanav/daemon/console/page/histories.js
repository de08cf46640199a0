// The charts against time: sigmas, residuals, biases and forces, and the filter-smoother test.
// They share a `view`, which has the `range` of time and the `burns` as rules.

import { drawAll } from "./chart.js";
import { extent } from "./scales.js";
import { byId, count, date, figures, fixed, length, milliseconds, speed, words } from "./text.js";

const BOUND = 3;
const AXES = ["Radial", "Transverse", "Normal"];
const GAP_MS = 1_800_000;
const COLOURS = 8;
const [METRES, MILLIMETRES_S, MILLIDEGREES, PERCENT] = [[1, "m"], [1e3, "mm/s"], [180e3 / Math.PI, "mdeg"], [100, "%"]];
const ANGLES = ["azimuth", "elevation", "right_ascension", "declination", "hour_angle", "x_angle", "y_angle"];
const UNITS = {
  range: METRES, doppler: MILLIMETRES_S, ...Object.fromEntries(ANGLES.map((name) => [name, MILLIDEGREES])),
  differenced_phase: [1e3, "mm"], differenced_range: METRES, delta_dor: METRES, delta_dod: MILLIMETRES_S,
  differenced_doppler: MILLIMETRES_S, position: METRES,
};
const PARAMETER_UNITS = {
  radiation_pressure: PERCENT, drag: PERCENT, stochastic_density: PERCENT, acceleration: [1e9, "nm/s²"],
  stochastic_acceleration: [1e9, "nm/s²"], once_per_orbit: [1e9, "nm/s²"], acceleration_drift: [1e12, "pm/s³"],
  ...Object.fromEntries(Object.entries(UNITS).map(([name, unit]) => [`${name}_bias`, unit])),
  troposphere: [100, "cm"], ionosphere: [1, "TECU"], clock: METRES, clock_rate: MILLIMETRES_S, location: METRES,
  network_location: METRES, earth_rotation: [1e9, "nrad"], predicted_orientation: [1, "σ"], oscillator: [1, "m/s"],
  oscillator_rate: [1e6, "µm/s²"], spacecraft_clock: METRES, spacecraft_clock_rate: [1, "m/s"], quasar: [1e9, "nrad"],
  frame_tie: [1e9, "nrad"],
};
const REJECTED = ["outlier", "ambiguous", "slip"];
const BOUNDS = [BOUND, -BOUND].map((y) => ({ y, colour: "warn" }));

const title = (name) => words(name).replace(/^Delta (do[rd])/, (_, kind) => `Δ${kind.toUpperCase()}`);
const inOrder = (names, known) => [...new Set([...Object.keys(known), ...names])].filter((name) => names.includes(name));
const againstTime = (view, y, series, rules = [], drag = "zoom") =>
  ({ x: { kind: "time", range: view.range }, y, series, rules: [...view.burns, ...rules], drag });

export function plotSigmas({ states, errors_m }, quantity, required_m, view) {
  const [first, format] = quantity === "velocity" ? [3, speed] : [0, length];
  const [x, sigmas] = [states.map((state) => milliseconds(state.epoch)), states.map((state) => state.sigmas_rtn.slice(first, first + 3))];
  // States are kept only where there are data, so nothing is claimed of the gaps between passes.
  const longest_ms = Math.max(GAP_MS, (view.range[1] - view.range[0]) / 100);
  const rows = x.flatMap((own, i) => (own - x[i - 1] > longest_ms ? [null, i] : [i]));
  const line = (name, y, colour, width) => ({
    name, colour, width, mark: "line", x: rows.map((i) => x[i ?? 0]), y: rows.map((i) => y[i] ?? null),
    tip: (at) => [`${name} ${format(y[rows[at]])}`, date(states[rows[at]].epoch)],
  });
  const totals = sigmas.map((own) => Math.hypot(...own));
  const series = [
    ...AXES.map((name, axis) => line(name, sigmas.map((own) => own[axis]), `series-${axis + 1}`, 1.4)),
    { name: "RSS", x, y: totals, colour: "accent", mark: "dashes" },
    line("RSS", totals, "accent", 2.4),
    ...(errors_m && !first ? [line("True error", errors_m, "quiet", 1)] : []),
  ];
  const rules = required_m && !first ? [{ y: required_m, label: `required ${length(required_m)}`, colour: "bad" }] : [];
  const values = [...series.flatMap((own) => own.y), ...rules.map((rule) => rule.y)].filter((value) => value > 0);
  const y = { kind: "log", range: extent(values.map(Math.log10), 0.06).map((power) => 10 ** power), format };
  const block = { key: "sigma", title: `${words(quantity)} sigma`, spec: againstTime(view, y, series, rules) };
  drawAll(byId("sigma"), states.length ? [block] : [], "No states in this span.");
}

/** As it is plotted. A point that the filter has not weighed, such as an excluded one, has only its noise for a scale. */
export function plottedValue(type, measure, { prefit, postfit, sigma, normalised }) {
  if (measure === "ratio") return normalised ?? (prefit !== null && sigma ? prefit / sigma : null);
  const value = measure === "prefit" ? prefit : postfit;
  return value === null ? null : value * (UNITS[type]?.[0] ?? 1);
}

function residualSeries(own, measure, colour) {
  const row = (i) => ({ prefit: own.prefit[i], postfit: own.postfit[i], sigma: own.sigma[i], normalised: own.normalised[i] });
  const shown = (i, kind, unit) => (plottedValue(own.type, kind, row(i)) === null ? "none" : `${figures(plottedValue(own.type, kind, row(i)))} ${unit}`);
  const [used, unit] = [own.status === "used", UNITS[own.type]?.[1] ?? "SI"];
  return {
    name: used ? own.stations : words(own.status),
    source: own,
    x: own.epoch.map(milliseconds),
    y: own.epoch.map((_, i) => plottedValue(own.type, measure, row(i))),
    colour: used ? colour : REJECTED.includes(own.status) ? "bad" : "quiet",
    mark: used ? "dot" : "cross",
    width: used && own.count < 250 ? 4.6 : null,
    tip: (i) => [
      `${own.stations}${own.band ? ` ${own.band}` : ""}, ${own.status.replaceAll("_", " ")}`, date(own.epoch[i]),
      `Ratio ${shown(i, "ratio", "σ")}`, `Prefit ${shown(i, "prefit", unit)}, postfit ${shown(i, "postfit", unit)}`,
    ],
  };
}

/** Wide enough for nearly all used points, so that one wild point cannot flatten the rest. */
function halfHeight(series) {
  const sizes = (list) => list.flatMap((own) => own.y).filter((value) => value !== null).map(Math.abs);
  const used = sizes(series.filter((own) => own.mark === "dot"));
  const sorted = (used.length ? used : sizes(series)).sort((a, b) => a - b);
  return 2.5 * sorted[Math.floor(0.9 * sorted.length)] || 1;
}

function tally(sources) {
  const totals = new Map([["used", 0]]);
  for (const own of sources) totals.set(own.status, (totals.get(own.status) ?? 0) + own.count);
  const notes = [...totals].map(([status, total]) => `${count(total)} ${status.replaceAll("_", " ")}`);
  const rated = sources.filter((own) => own.status === "used" && own.rms_ratio !== null);
  const mean = (sum) => rated.reduce((total, own) => total + sum(own), 0) / totals.get("used");
  if (rated.length) {
    notes.push(`RMS ${fixed(Math.sqrt(mean((own) => own.count * own.rms_ratio ** 2)), 2)}σ`);
    notes.push(`${fixed(100 * mean((own) => own.beyond_bound), 1)}% past ${BOUND}σ`);
  }
  return [...notes, ...(sources.some((own) => own.count > own.epoch.length) ? ["thinned"] : [])].join(" · ");
}

export function plotResiduals(arc, measure, drag, view) {
  const stations = [...new Set(arc.series.map((own) => own.stations))].sort();
  const blocks = inOrder(arc.series.map((own) => own.type), UNITS).map((type) => {
    const sources = arc.series.filter((own) => own.type === type).sort((a, b) => (b.status === "used") - (a.status === "used"));
    const series = sources.map((own) => residualSeries(own, measure, `series-${stations.indexOf(own.stations) % COLOURS}`));
    const ratio = measure === "ratio";
    const y = ratio ? { range: [-2 * BOUND, 2 * BOUND], step: BOUND } : { range: [-1, 1].map((side) => side * halfHeight(series)) };
    const unit = ratio ? "σ" : (UNITS[type]?.[1] ?? "SI");
    return { key: type, title: `${title(type)}, ${unit}`, note: tally(sources), spec: againstTime(view, y, series, ratio ? BOUNDS : [], drag) };
  });
  drawAll(byId("residuals"), blocks, "None in this span.");
}

export function plotParameters(histories, view) {
  const familyOf = (name) => name.split(".")[0];
  const blocks = inOrder(Object.keys(histories).map(familyOf), PARAMETER_UNITS).map((family) => {
    const [factor, unit] = PARAMETER_UNITS[family] ?? [1, "SI"];
    const members = Object.entries(histories).filter(([name]) => familyOf(name) === family).map(([whole, points], index) => {
      const [y, sigmas] = [1, 2].map((column) => points.map((point) => factor * point[column]));
      const describe = (i) => `${figures(y[i], 4)} ± ${figures(sigmas[i], 2)} ${unit}`;
      const shared = { name: whole.slice(family.length + 1), x: points.map(([epoch]) => milliseconds(epoch)), colour: `series-${index % COLOURS}` };
      return {
        band: { ...shared, mark: "band", y: y.map((value, i) => value + sigmas[i]), low: y.map((value, i) => value - sigmas[i]) },
        line: { ...shared, mark: "line", y, tip: (i) => [whole, date(points[i][0]), describe(i)] },
        last: describe(y.length - 1),
      };
    });
    // The first sigmas are the priors, which would flatten all the rest.
    const later = (values) => values.slice(Math.floor(values.length / 4));
    const range = extent(members.flatMap(({ band, line }) => [...line.y, ...later(band.y), ...later(band.low)]));
    const series = [...members.map((own) => own.band), ...members.map((own) => own.line)];
    return { key: family, title: `${title(family)}, ${unit}`, note: members.length === 1 ? members[0].last : "", spec: againstTime(view, { range }, series) };
  });
  drawAll(byId("parameters"), blocks, "The filter estimates none in this span, or its checkpoints have been thinned.");
}

export function plotConsistency({ start, epochs, ratios }, view) {
  const x = epochs.map(milliseconds);
  const blocks = ["Position", "Velocity"].map((quantity, part) => {
    const series = AXES.map((name, axis) => {
      const y = ratios.map((row) => row[3 * part + axis]);
      return { name, x, y, colour: `series-${axis + 1}`, mark: "line", tip: (i) => [`${name} ${fixed(y[i], 2)} σ`, date(epochs[i])] };
    });
    const values = series.flatMap((own) => own.y).filter((value) => value !== null).map(Math.abs);
    const edge = 1.1 * Math.max(BOUND + 1, ...values);
    const notes = [`${count(values.filter((value) => value > BOUND).length)} of ${count(values.length)} past ${BOUND}σ`];
    if (milliseconds(start) > view.range[0] + 0.02 * (view.range[1] - view.range[0])) notes.push(`tested from ${date(start)}`);
    const dots = series.map((own) => ({ ...own, mark: "dot" }));
    const spec = againstTime(view, { range: [-edge, edge] }, [...dots, ...series], BOUNDS);
    return { key: quantity, title: `${quantity}, σ`, note: notes.join(" · "), spec };
  });
  drawAll(byId("consistency"), epochs.length ? blocks : [], "The test needs two windows of data, and this span has fewer.");
}
