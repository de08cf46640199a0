// The plots, drawn with Plotly.

import { count, element, fill, iso, length, milliseconds, words } from "./text.js";

const MILLIDEGREES = [180e3 / Math.PI, "mdeg"];
const UNITS = {
  range: [1, "m"], doppler: [1e3, "mm/s"], azimuth: MILLIDEGREES, elevation: MILLIDEGREES,
  differenced_phase: [1e3, "mm"], differenced_range: [1, "m"], delta_dor: [1, "m"], delta_dod: [1e3, "mm/s"],
  differenced_doppler: [1e3, "mm/s"], position: [1, "m"], right_ascension: MILLIDEGREES, declination: MILLIDEGREES,
  hour_angle: MILLIDEGREES, x_angle: MILLIDEGREES, y_angle: MILLIDEGREES,
};
const TITLES = { delta_dor: "ΔDOR", delta_dod: "ΔDOD" };
const REJECTED = ["outlier", "ambiguous", "slip"];
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const plotted = (epoch) => iso(milliseconds(epoch));

/** Plotly reads tags in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const axis = (more) => ({ gridcolor: colour("line"), zerolinecolor: colour("quiet"), ...more });

function draw(node, traces, layout) {
  const itemsizing = traces.every((trace) => trace.marker) ? "constant" : "trace";
  return Plotly.react(node, traces, {
    margin: { l: 58, r: 8, t: 22, b: 32 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "system-ui, sans-serif", size: 11, color: colour("quiet") },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", itemsizing, uirevision: 1 },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger scrolls the page.
    ...layout,
  }, CONFIG);
}

/** Plots against time share `view.range`, and tell the page when the operator drags out another. */
function drawAgainstTime(node, traces, view, yaxis) {
  const burnLine = (epoch) => ({
    type: "line", x0: plotted(epoch), x1: plotted(epoch), yref: "paper", y0: 0, y1: 1,
    line: { color: colour("quiet"), width: 1, dash: "dot" },
  });
  const isNew = !node.on;
  draw(node, traces, {
    xaxis: axis({ type: "date", range: view.range.map(iso), hoverformat: "%Y-%m-%d %H:%M:%S" }),
    yaxis: axis({ fixedrange: true, ...yaxis }),
    shapes: view.burns.map(burnLine),
  });
  if (!isNew) return;
  node.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range.every(Boolean)) node.dispatchEvent(new CustomEvent("zoom", { bubbles: true, detail: range.map(milliseconds) }));
  });
}

export function plotSigma(arc, required_m, view) {
  const epochs = arc.states.map((state) => plotted(state.epoch));
  const line = (name, x, y, style) => ({ name, x, y, mode: x.length > 1 ? "lines" : "markers", line: style, hovertemplate: "%{x}<br>%{y:,.3r} m" });
  const traces = [line("Sigma", epochs, arc.states.map((state) => state.sigma_m), { color: colour("accent"), width: 2 })];
  if (arc.errors_m) traces.push(line("True error", epochs, arc.errors_m, { color: colour("good"), width: 1.5 }));
  if (required_m) {
    const style = { color: colour("bad"), width: 1.5, dash: "dash" };
    traces.push(line(`Required ${length(required_m)}`, view.range.map(iso), [required_m, required_m], style));
  }
  const values = traces.flatMap((trace) => trace.y).filter((value) => value > 0);
  const [least, most] = values.length ? [Math.min(...values) / 1.6, Math.max(...values) * 1.6] : [1, 1000];
  const steps = most > 300 * least ? [1] : [1, 2, 5];
  const tickvals = Array.from({ length: 16 }, (_, power) => steps.map((step) => step * 10 ** (power - 3))).flat();
  drawAgainstTime(document.getElementById("sigma"), traces, view, {
    type: "log", range: [least, most].map(Math.log10), tickvals, ticktext: tickvals.map(length),
  });
}

/** Wide enough for nearly all used points, so that one wild point cannot flatten the rest. It is drawn at the edge. */
function halfHeight(series, measure) {
  const sizes = (list) => list.flatMap((own) => own[measure]).filter((value) => value !== null).map(Math.abs);
  const used = sizes(series.filter((own) => own.status === "used"));
  const sorted = (used.length ? used : sizes(series)).sort((a, b) => a - b);
  return 2.5 * sorted[Math.floor(0.9 * sorted.length)] || 1;
}

function residualTrace(own, measure, scale, unit, edge, stationColour) {
  const used = own.status === "used";
  const values = own[measure].map((value) => (value === null ? null : value * scale));
  const label = used ? plain(own.stations) : words(own.status);
  return {
    name: label,
    uid: [...new TextEncoder().encode(`${own.stations} ${own.band} ${own.status}`)].join("-"),
    legendgroup: label,
    legendrank: used ? 1 : 2,
    meta: plain(`${own.stations} ${own.band}, ${own.status}`),
    mode: "markers",
    x: own.epoch.map(plotted),
    y: values.map((value) => (Math.abs(value) > edge ? Math.sign(value) * edge : value)),
    customdata: values,
    hovertemplate: `%{meta}<br>%{x}<br>%{customdata:,.3r} ${unit}<extra></extra>`,
    marker: {
      color: used ? stationColour : colour(REJECTED.includes(own.status) ? "bad" : "quiet"),
      symbol: used ? "circle" : "x",
      size: used ? 4.5 : 8,
      opacity: used ? 0.75 : 1,
    },
  };
}

function tally(series) {
  const totals = new Map([["used", 0]]);
  for (const own of series) totals.set(own.status, (totals.get(own.status) ?? 0) + own.count);
  const thinned = series.some((own) => own.count > own.epoch.length) ? "; thinned" : "";
  return [...totals].map(([status, total]) => `${count(total)} ${status.replaceAll("_", " ")}`).join(", ") + thinned;
}

/** One block for each type. Plotly keeps its state in the nodes, so they stay while the types do. */
function blocksFor(types) {
  const panel = document.getElementById("residuals");
  if (panel.dataset.types !== types.join()) {
    panel.querySelectorAll(".plot").forEach((node) => Plotly.purge(node));
    const blocks = types.map(() => element("div", "", element("h3", ""), element("div", "plot")));
    panel.replaceChildren(...(types.length ? blocks : [element("p", "quiet", "None in this span.")]));
    panel.dataset.types = types.join();
  }
  return panel.children;
}

export function plotResiduals(arc, measure, view) {
  const present = arc.series.map((own) => own.type);
  const types = [...new Set([...Object.keys(UNITS), ...present])].filter((type) => present.includes(type));
  const stations = [...new Set(arc.series.map((own) => own.stations))].sort();
  const palette = colour("series").split(" ");
  const blocks = blocksFor(types);
  types.forEach((type, index) => {
    const series = arc.series.filter((own) => own.type === type);
    const [scale, unit] = measure === "normalised" ? [1, "σ"] : (UNITS[type] ?? [1, "SI"]);
    const edge = scale * halfHeight(series, measure);
    const traces = series
      .map((own) => residualTrace(own, measure, scale, unit, edge, palette[stations.indexOf(own.stations) % palette.length]))
      .filter((trace) => trace.y.some((value) => value !== null))
      .sort((a, b) => a.legendrank - b.legendrank);
    traces.forEach((trace, at) => (trace.showlegend = traces.findIndex((other) => other.name === trace.name) === at));
    const [heading, node] = blocks[index].children;
    fill(heading, element("span", "", `${TITLES[type] ?? words(type)}, ${unit}`), element("small", "", tally(series)));
    drawAgainstTime(node, traces, view, { range: [-1.1 * edge, 1.1 * edge] });
  });
}

/** About the estimate, with R downwards as is the custom. */
export function plotBPlane({ semi_major_m, semi_minor_m, angle_rad }) {
  const [scale, unit] = semi_major_m < 500 ? [1, "m"] : [1e-3, "km"];
  const [cos, sin] = [Math.cos(angle_rad), Math.sin(angle_rad)];
  const ellipse = (sigmas, style) => {
    const turns = Array.from({ length: 121 }, (_, step) => (step * Math.PI) / 60);
    const points = turns.map((turn) => [semi_major_m * Math.cos(turn), semi_minor_m * Math.sin(turn)]);
    return {
      name: `${sigmas}σ`, mode: "lines", hoverinfo: "skip", ...style,
      x: points.map(([along, across]) => sigmas * scale * (along * cos - across * sin)),
      y: points.map(([along, across]) => sigmas * scale * (along * sin + across * cos)),
    };
  };
  const ellipses = [
    ellipse(3, { line: { color: colour("warn"), width: 1 } }),
    ellipse(1, { line: { color: colour("accent"), width: 2.5 }, fill: "toself" }),
  ];
  draw(document.getElementById("b-plane"), ellipses, {
    margin: { l: 52, r: 8, t: 22, b: 40 },
    dragmode: false,
    xaxis: axis({ title: { text: `B·T from the estimate, ${unit}`, standoff: 6 } }),
    yaxis: axis({ title: { text: `B·R, ${unit}` }, scaleanchor: "x", autorange: "reversed" }),
  });
}
