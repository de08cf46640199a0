// The picture that suits the orbit, and its elements.

import { drawAll } from "./chart.js";
import { extent } from "./scales.js";
import { bodyName, byId, date, degrees, duration, element, figures, fill, fixed, length, milliseconds, nothing } from "./text.js";

const AU_M = 149_597_870_700;

const east = (deg, digits = 0) => `${fixed(Math.abs(deg), digits)}°${Math.abs(deg) % 180 ? (deg < 0 ? "W" : "E") : ""}`;
const north = (deg, digits = 0) => `${fixed(Math.abs(deg), digits)}°${deg ? (deg < 0 ? "S" : "N") : ""}`;
const place = (name, x, y, colour, more = {}) => ({ name, x: [x], y: [y], colour, mark: "place", ...more });
const framing = (series) => ["x", "y"].map((axis) => extent(series.flatMap((own) => own[axis])));

/** A line that leaves the map on one side comes back on the other. `rows` gives each point's row of the track. */
function wrapped({ longitude_deg: x, latitude_deg: y }, wanted) {
  const points = x.flatMap((own, i) => {
    if (!wanted(i)) return [[own, null, i]];
    const turn = i && wanted(i - 1) ? 360 * Math.round((x[i - 1] - own) / 360) : 0;
    return turn ? [[own + turn, y[i], i], [own, null, i], [x[i - 1] - turn, y[i - 1], i - 1], [own, y[i], i]] : [[own, y[i], i]];
  });
  return { x: points.map((point) => point[0]), y: points.map((point) => point[1]), rows: points.map((point) => point[2]) };
}

function groundTrack({ picture, passes, center, start, stop }, name) {
  const { epochs, longitude_deg, latitude_deg } = picture;
  const seeing = epochs.map((epoch) => passes.filter((own) => (own.rise ?? start) <= epoch && epoch <= (own.set ?? stop)).map((own) => own.station));
  const [whole, seen] = [wrapped(picture, () => true), wrapped(picture, (i) => seeing[i].length)];
  const tip = (i) => [date(epochs[i]), `${north(latitude_deg[i], 2)} ${east(longitude_deg[i], 2)}`, ...seeing[i].map((own) => `in view of ${own}`)];
  const series = [
    { name: "Predicted", ...whole, colour: "accent", mark: "line", width: 1.3, tip: (i) => tip(whole.rows[i]) },
    ...(seeing.flat().length ? [{ name: "In view of a station", ...seen, colour: "good", mark: "line", width: 3 }] : []),
    place(name, longitude_deg[0], latitude_deg[0], "accent", { width: 11 }),
    ...picture.stations.map((own) => place(own.name, own.x[0], own.y[0], "text", { width: 6, tip: () => [own.name] })),
  ];
  const [x, y] = [{ range: [-180, 180], step: 60, format: east }, { range: [-90, 90], step: 30, format: north }];
  const backdrop = center === "EARTH" ? "console/land.svg#land" : null;
  return [{ key: "track", title: `Ground track on ${bodyName(center)}`, note: `from ${date(epochs[0])}`, spec: { x, y, series, backdrop } }];
}

function drift({ picture, epoch }, burns) {
  const { epochs, longitude_deg, inclination_x_deg, inclination_y_deg } = picture;
  const [times, now] = [epochs.map(milliseconds), epochs.findIndex((own) => own >= epoch)];
  const both = (x, y, describe) => [
    ...[["Predicted", now, epochs.length, "series-1"], ["Estimated", 0, now + 1, "accent"]].map(([name, from, to, colour]) => ({
      name, colour, mark: "line", x: x.slice(from, to), y: y.slice(from, to), tip: (i) => [date(epochs[from + i]), describe(from + i)],
    })),
    place("", x[now], y[now], "accent"),
  ];
  const longitudes = both(times, longitude_deg, (i) => east(longitude_deg[i], 4));
  const inclination = (i) => `${fixed(Math.hypot(inclination_x_deg[i], inclination_y_deg[i]), 4)}°`;
  const vectors = both(inclination_x_deg, inclination_y_deg, inclination);
  // The first hours of a filter are far off, and would flatten all the rest.
  const settled = (values) => extent(values.slice(Math.floor(now / 3)), 0.12);
  return [
    {
      key: "longitude", title: "Longitude, ° east", note: east(longitude_deg[now], 4),
      spec: { x: { kind: "time", range: extent(times, 0.01) }, y: { range: settled(longitude_deg) }, series: longitudes, rules: burns },
    },
    {
      key: "inclination", title: "Inclination vector, °", note: inclination(now),
      spec: {
        x: { range: settled(inclination_x_deg), title: "i cos Ω" }, y: { range: settled(inclination_y_deg), title: "i sin Ω" },
        series: vectors.map((own) => ({ ...own, unlisted: true })), equal: true,
      },
    },
  ];
}

function ellipse(major, minor, angle_rad = 0) {
  const turns = Array.from({ length: 121 }, (_, step) => (step * Math.PI) / 60);
  const [cos, sin] = [Math.cos(angle_rad), Math.sin(angle_rad)];
  return {
    x: turns.map((turn) => major * Math.cos(turn) * cos - minor * Math.sin(turn) * sin),
    y: turns.map((turn) => major * Math.cos(turn) * sin + minor * Math.sin(turn) * cos),
  };
}

function plane({ picture, center, radius_m, axes }, name) {
  const [unit_m, unit] = center === "SUN" ? [AU_M, "au"] : [1e6, "1,000 km"];
  const scaled = (own) => ({ x: own.x.map((m) => m / unit_m), y: own.y.map((m) => m / unit_m), colour: own.name ? "quiet" : "accent" });
  const series = [
    { ...ellipse(radius_m / unit_m, radius_m / unit_m), colour: "quiet", mark: "area" },
    ...picture.paths.map((own) => ({ ...scaled(own), mark: own.name ? "dashes" : "line" })),
    ...picture.places.map((own) => ({ ...scaled(own), mark: "place", name: own.name ? bodyName(own.name) : name })),
    place(bodyName(center), 0, 0, "warn"),
  ];
  const [x, y] = framing(series).map((range) => ({ range }));
  return [{ key: "plane", title: `Osculating orbit, ${unit}`, note: `on the ${axes.split(/,| and/)[0]}`, spec: { x, y, series, equal: true } }];
}

/** R points downwards, as is the custom. */
function bPlane(encounter, radius_m) {
  const { b_dot_t_m, b_dot_r_m, semi_major_m, semi_minor_m, angle_rad, radius_m: closest_m } = encounter;
  const [target, b_m] = [bodyName(encounter.target), Math.hypot(b_dot_t_m, b_dot_r_m)];
  const impact_km = Math.sqrt(radius_m ** 2 + (radius_m * (b_m ** 2 - closest_m ** 2)) / closest_m) / 1000; // Gravity focuses.
  const errors = (sigmas, unit_m) => ellipse((sigmas * semi_major_m) / unit_m, (sigmas * semi_minor_m) / unit_m, angle_rad);
  const aimed = errors(3, 1000);
  const whole = [
    { name: "Impact", ...ellipse(impact_km, impact_km), colour: "bad", mark: "dashes" },
    { name: target, ...ellipse(radius_m / 1000, radius_m / 1000), colour: "quiet", mark: "area" },
    { x: aimed.x.map((km) => km + b_dot_t_m / 1000), y: aimed.y.map((km) => km + b_dot_r_m / 1000), colour: "warn", mark: "line" },
    place("Estimate", b_dot_t_m / 1000, b_dot_r_m / 1000, "accent"),
  ];
  const [unit_m, unit] = semi_major_m < 1000 ? [1, "m"] : [1000, "km"];
  const close = [{ name: "3σ", ...errors(3, unit_m), colour: "warn", mark: "line" }, { name: "1σ", ...errors(1, unit_m), colour: "accent", mark: "area" }];
  const spec = (series, units) => {
    const [x, y] = framing(series);
    return { x: { range: x, title: `B·T, ${units}` }, y: { range: y, title: `B·R, ${units}`, downwards: true }, series, equal: true };
  };
  return [
    { key: "b-plane", title: `B-plane at ${target}`, spec: spec(whole, "km") },
    { key: "ellipse", title: "About the estimate", spec: spec(close, unit) },
  ];
}

/** With as many decimals as the sigma warrants. */
function measured(value, sigma, unit) {
  const digits = Math.min(Math.max(1 - Math.floor(Math.log10(sigma)), 0), 9);
  return [`${fixed(value, digits)}${unit}`, `± ${figures(sigma, 2)}`];
}

const km = (m, sigma_m) => [measured(m / 1000, sigma_m / 1000, " km")[0], `± ${length(Number(sigma_m.toPrecision(2)))}`];

function elementFacts({ elements, center, gm_m3_s2, radius_m }) {
  const { semi_major_axis_m: a, eccentricity: e } = elements;
  const angle = (name) => measured(degrees(elements[name].value), degrees(elements[name].sigma), "°");
  const apsis = (side) => {
    const distance_m = a.value * (1 + side * e.value);
    return [center === "SUN" ? `${fixed(distance_m / AU_M, 4)} au` : `${fixed((distance_m - radius_m) / 1000, 1)} km`, center === "SUN" ? "" : "up"];
  };
  const period_s = 2 * Math.PI * Math.sqrt(a.value ** 3 / gm_m3_s2);
  const period = period_s < 3 * 86400 ? `${fixed(period_s / 60, 2)} min` : `${fixed(period_s / 86400, 2)} d`;
  return {
    "Semi-major axis": km(a.value, a.sigma),
    Eccentricity: measured(e.value, e.sigma, ""),
    Inclination: angle("inclination_rad"),
    "Ascending node": angle("node_rad"),
    "Arg. of periapsis": angle("periapsis_argument_rad"),
    "True anomaly": angle("true_anomaly_rad"),
    Periapsis: apsis(-1),
    ...(e.value < 1 ? { Apoapsis: apsis(1), Period: [period, ""] } : {}),
  };
}

function encounterFacts(encounter, epoch) {
  const to_go_s = (milliseconds(encounter.epoch) - milliseconds(epoch)) / 1000;
  return {
    "Closest approach": [date(encounter.epoch), `± ${figures(encounter.epoch_sigma_s, 2)} s`],
    [to_go_s < 0 ? "Passed" : "To go"]: [duration(Math.abs(to_go_s)), ""],
    "From the centre": km(encounter.radius_m, encounter.radius_sigma_m),
    "B·T": km(encounter.b_dot_t_m, Math.sqrt(encounter.covariance[0][0])),
    "B·R": km(encounter.b_dot_r_m, Math.sqrt(encounter.covariance[1][1])),
    "1σ ellipse": [`${length(encounter.semi_major_m)} × ${length(encounter.semi_minor_m)}`, `at ${fixed(degrees(encounter.angle_rad), 1)}°`],
  };
}

function facts(named) {
  const fact = ([name, [value, note]]) => element("div", "", element("dt", "", name), element("dd", "", value, element("small", "", ` ${note}`)));
  return element("dl", "", ...Object.entries(named).map(fact));
}

/** `burns` are rules for a chart against time. */
export function showOrbit(outlook, { name, solution: { encounter } }, burns) {
  const pictures = { ground_track: () => groundTrack(outlook, name), drift: () => drift(outlook, burns), plane: () => plane(outlook, name) };
  const blocks = encounter ? bPlane(encounter, outlook.target_radius_m) : pictures[outlook.picture.type]();
  drawAll(byId("picture"), blocks);
  const about = nothing(`Osculating about ${bodyName(outlook.center)} at ${date(outlook.epoch)}, on the ${outlook.axes}.`);
  fill(byId("elements"), encounter ? facts(encounterFacts(encounter, outlook.epoch)) : null, facts(elementFacts(outlook)), about);
}
