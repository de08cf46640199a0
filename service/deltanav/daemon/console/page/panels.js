// Everything on the page that is not a plot.

import { count, date, duration, element, fill, length, speed, words } from "./text.js";

const SILENT_S = 900;
const TONES = {
  ok: "good", provisional: "warn", no_solution: "warn", degraded: "bad", failed: "bad", recovered: "good",
  burn_detected: "warn", burn_confirmed: "warn", deferred: "warn", conflict: "warn",
};

const panel = (id) => document.getElementById(id);
const nothing = (text) => element("p", "quiet", text);
const tooWide = (status) => status.solution?.position_sigma_m > (status.required_sigma_m ?? Infinity);

function table(headings, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
}

export function showFleet(fleet, chosen) {
  const links = fleet.map((status) => {
    const light = element("span", tooWide(status) ? "bad" : TONES[status.status], "● ");
    const link = element("a", "", light, status.name);
    link.href = `#${new URLSearchParams({ spacecraft: status.name })}`;
    link.title = words(status.status);
    if (status === chosen) link.setAttribute("aria-current", "page");
    return link;
  });
  fill(panel("fleet"), ...links);
}

function tile(label, value, note, tone = "") {
  return element("div", "card", element("small", "", label), element("strong", tone, value), element("small", "", note));
}

function journalTile(status) {
  const note = `${count(status.records)} records`;
  if (!status.owner) return tile("Journal", "No owner", `${count(status.backlog)} waiting, ${note}`, "bad");
  if (status.reprocessing) return tile("Journal", "Reprocessing", note, "warn");
  if (status.deferred) return tile("Journal", `${count(status.deferred)} deferred`, note, "warn");
  if (status.caught_up) return tile("Journal", "Caught up", note);
  const tone = status.backlog_age_s > 60 ? "warn" : "";
  return tile("Journal", `${count(status.backlog)} waiting`, `for ${duration(status.backlog_age_s)}, of ${note}`, tone);
}

function solutionTiles(status, trueError_m) {
  const { solution, required_sigma_m: required } = status;
  const [day, time] = date(solution.epoch).split(" ");
  const verdict = required ? `${tooWide(status) ? "past" : "within"} the required ${length(required)}` : "RSS, one sigma";
  const tiles = [
    tile("Position sigma", length(solution.position_sigma_m), verdict, tooWide(status) ? "bad" : ""),
    tile("Velocity sigma", speed(solution.velocity_sigma_m_s), "RSS, one sigma"),
    tile(`Epoch, ${day} UTC`, time, `updated ${duration(status.age_s)} ago`, status.age_s > SILENT_S ? "warn" : ""),
  ];
  if (trueError_m !== null) tiles.splice(1, 0, tile("True error", length(trueError_m), "from the simulator"));
  return tiles;
}

export function showStatus(status, trueError_m) {
  const { solution } = status;
  const title = status.status === "ok" ? "OK" : words(status.status);
  const note = solution ? `${status.mission}, about ${words(solution.center.toLowerCase())}` : status.mission;
  const tiles = solution ? solutionTiles(status, trueError_m) : [];
  fill(panel("summary"), tile(status.name, title, note, TONES[status.status]), ...tiles, journalTile(status));

  const line = (tone, code, message) => element("li", `card ${tone}`, element("b", "", words(code)), element("span", "", message));
  const failures = status.failure ? [line("bad", "failed", status.failure)] : [];
  fill(panel("concerns"), ...failures, ...(solution?.concerns ?? []).map((c) => line("warn", c.code, c.message)));
}

export function showStations(stations) {
  const rows = stations.map((station) => [
    station.name,
    station.heard
      ? element("span", station.silent_s > SILENT_S ? "warn" : "good", `${duration(station.silent_s)} ago`)
      : element("span", "quiet", "never"),
    station.newest_epoch ? date(station.newest_epoch).slice(5, 16) : "",
    count(station.observations),
    element("span", station.missing_messages ? "bad" : "", count(station.missing_messages)),
  ]);
  fill(panel("stations"), table(["Station", "Heard", "Newest tag", "Points", "Missing"], rows));
}

function burnState({ plan, estimate }) {
  if (plan?.cancelled) return element("span", "quiet", "cancelled");
  if (!estimate) return element("span", "quiet", "planned");
  if (estimate.announced) return element("span", "good", "estimated");
  return element("span", "warn", estimate.confirmed ? "unannounced" : "unannounced, unconfirmed");
}

function burnCard(burn) {
  const { plan } = burn;
  const estimate = plan?.cancelled ? null : burn.estimate;
  const row = (label, vector) => [label, ...vector.map((m_s) => m_s.toFixed(4))];
  const rows = [];
  if (plan?.dv_m_s?.some(Boolean)) {
    const frame = plan.frame ?? "RTN";
    const rtn = frame === "RTN" ? plan.dv_m_s : estimate?.planned_dv_rtn_m_s;
    rows.push(rtn ? row("Planned", rtn) : row(`Planned, on ${frame} axes`, plan.dv_m_s));
  } else if (plan) {
    rows.push(["Planned", "unknown", "unknown", "unknown"]);
  }
  if (estimate) rows.push(row("Achieved", estimate.dv_rtn_m_s), row("Sigma", estimate.sigma_rtn_m_s));
  const errors = [];
  if (estimate?.magnitude_error != null) errors.push(`Magnitude error ${(100 * estimate.magnitude_error).toFixed(2)}%`);
  if (estimate?.pointing_error_rad != null) errors.push(`pointing error ${((180 / Math.PI) * estimate.pointing_error_rad).toFixed(2)}°`);
  return element(
    "article", "",
    element("h3", "", element("span", "", plan ? burn.name : "Detected"), burnState(burn), element("small", "", date((estimate ?? plan).epoch))),
    table(["Δv, m/s", "Radial", "Transverse", "Normal"], rows),
    errors.length ? nothing(errors.join(", ")) : null,
  );
}

export function showManeuvers(burns) {
  const newest = burns.slice(-50).reverse();
  fill(panel("maneuvers"), ...(burns.length ? newest.map(burnCard) : [nothing("None planned or detected.")]));
}

export function showEvents(events) {
  const card = (event) => element(
    "article", "",
    element("h3", TONES[event.kind], words(event.kind), element("small", "", date(event.time))),
    element("p", "", event.message),
  );
  fill(panel("events"), ...(events.length ? events.map(card) : [nothing("Nothing has happened yet.")]));
}

export function showEncounter(encounter) {
  const card = panel("encounter");
  card.hidden = !encounter;
  if (!encounter) return;
  const km = (m, sigma_m) => `${(m / 1000).toLocaleString("en", { maximumFractionDigits: 3 })} km ± ${length(sigma_m)}`;
  const facts = {
    "Closest approach": `${date(encounter.epoch)} ± ${Number(encounter.epoch_sigma_s.toPrecision(2))} s`,
    "From the centre": km(encounter.radius_m, encounter.radius_sigma_m),
    "B·T": km(encounter.b_dot_t_m, Math.sqrt(encounter.covariance[0][0])),
    "B·R": km(encounter.b_dot_r_m, Math.sqrt(encounter.covariance[1][1])),
    "One-sigma ellipse": `${length(encounter.semi_major_m)} by ${length(encounter.semi_minor_m)}, at ${((180 / Math.PI) * encounter.angle_rad).toFixed(1)}°`,
  };
  card.querySelector("h2").textContent = `B-plane at ${words(encounter.target.toLowerCase())}`;
  const items = Object.entries(facts).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]);
  fill(card.querySelector("dl"), ...items);
}
