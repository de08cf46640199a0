// One spacecraft's tiles and lists: everything on its page that is not a chart.

import { dependence, standing, tooWide } from "./fleet.js";
import {
  bodyName, button, byId, count, counted, date, degrees, duration, element, figures, fill, fixed, length, milliseconds,
  nothing, speed, table, words,
} from "./text.js";

const SILENT_S = 900;
const ROUTINE = ["rewind", "recovered", "reprocessed"];
const EVENT_TONES = { degraded: "bad", failed: "bad", recovered: "good", rewind: "", reprocessed: "" };

function tile(label, value, note, tone = "") {
  return element("div", "card", element("small", "", label), element("strong", tone, value), element("small", "", note));
}

function journalTile(status) {
  const note = counted(status.records, "record");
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
  return [
    tile("Position sigma", length(solution.position_sigma_m), verdict, tooWide(status) ? "bad" : ""),
    trueError_m === null ? null : tile("True error", length(trueError_m), "from the simulator"),
    tile("Velocity sigma", speed(solution.velocity_sigma_m_s), "RSS, one sigma"),
    tile(`Epoch, ${day} UTC`, time, `updated ${duration(status.age_s)} ago`, status.age_s > SILENT_S ? "warn" : ""),
  ];
}

export function showStatus(status, trueError_m) {
  const { solution } = status;
  const note = solution ? `${status.mission}, about ${bodyName(solution.center)}` : status.mission;
  const tiles = solution ? solutionTiles(status, trueError_m) : [];
  const { text, tone } = standing(status);
  fill(byId("summary"), tile(status.name, text, note, tone), ...tiles, journalTile(status));

  const line = (kind, code, message) => element("li", kind, element("b", "", words(code)), element("span", "", message));
  const failure = status.failure ? line(status.status === "failed" ? "bad" : "warn", status.status, status.failure) : null;
  fill(byId("concerns"), failure, ...(solution?.concerns ?? []).map((own) => line("warn", own.code, own.message)));
  fill(byId("dependence"), ...dependence(status));
}

export function showStations(stations) {
  const rows = stations.map((station) => [
    station.name,
    station.heard
      ? element("span", station.silent_s > SILENT_S ? "warn" : "good", `${duration(station.silent_s)} ago`)
      : element("span", "quiet", "never"),
    station.newest_epoch ? date(station.newest_epoch).slice(0, 16) : "",
    count(station.observations),
    element("span", station.missing_messages ? "bad" : "", count(station.missing_messages)),
  ]);
  fill(byId("stations"), rows.length ? table(["Station", "Heard", "Newest tag", "Points", "Missing"], rows) : nothing("The mission has none."));
}

export function showPasses({ passes, start, stop }) {
  let today = null;
  const row = (own) => {
    const [rise, set] = [own.rise ?? start, own.set ?? stop];
    const day = !own.rise || rise.slice(0, 10) === today ? null : element("small", "", `${(today = rise.slice(0, 10))} `);
    const rising = element("span", own.rise ? "" : "good", day, own.rise ? rise.slice(11, 19) : "in view");
    if (own.sigma_rise_s) rising.title = `± ${figures(own.sigma_rise_s, 2)} s, at azimuth ${fixed(own.rise_azimuth_deg, 1)}°`;
    const lasts = `${own.set ? "" : "> "}${duration((milliseconds(set) - milliseconds(rise)) / 1000)}`;
    return [own.station, rising, lasts, `${fixed(own.max_elevation_deg, 1)}°`];
  };
  const none = nothing("No station sees it.");
  fill(byId("passes-span"), `${duration((milliseconds(stop) - milliseconds(start)) / 1000)} from ${date(start).slice(0, 16)}`);
  fill(byId("passes"), passes.length ? table(["Station", "Rise, UTC", "Lasts", "Highest"], passes.map(row)) : none);
}

function burnState({ plan, estimate }) {
  if (plan?.cancelled) return element("span", "chip quiet", "cancelled");
  if (!estimate) return element("span", "chip quiet", "planned");
  if (estimate.announced) return element("span", "chip good", "estimated");
  return element("span", "chip warn", estimate.confirmed ? "unannounced" : "unannounced, unconfirmed");
}

function burnRows(plan, estimate) {
  const row = (label, vector) => [label, ...vector.map((m_s) => m_s.toFixed(4))];
  const rows = [];
  if (plan?.dv_m_s?.some(Boolean)) {
    const frame = plan.frame ?? "RTN";
    const rtn = frame === "RTN" ? plan.dv_m_s : estimate?.planned_dv_rtn_m_s;
    rows.push(rtn ? row("Planned", rtn) : row(`Planned, on ${frame} axes`, plan.dv_m_s));
  } else if (plan) {
    rows.push(["Planned", "unknown", "unknown", "unknown"]);
  }
  return estimate ? [...rows, row("Achieved", estimate.dv_rtn_m_s), row("Sigma", estimate.sigma_rtn_m_s)] : rows;
}

function burnCard(burn) {
  const { plan } = burn;
  const estimate = plan?.cancelled ? null : burn.estimate;
  const errors = [];
  if (estimate?.magnitude_error != null) errors.push(`Magnitude error ${(100 * estimate.magnitude_error).toFixed(2)}%`);
  if (estimate?.pointing_error_rad != null) errors.push(`pointing error ${degrees(estimate.pointing_error_rad).toFixed(2)}°`);
  const subject = { name: burn.name, epoch: estimate?.epoch };
  return element(
    "article", "",
    element("h3", "", element("span", "", plan ? burn.name : "Detected"), burnState(burn), element("small", "", date((estimate ?? plan).epoch))),
    table(["Δv, m/s", "Radial", "Transverse", "Normal"], burnRows(plan, estimate)),
    errors.length ? nothing(errors.join(", ")) : null,
    plan ? null : element("div", "actions", button("Accept", "accept", subject), button("Dismiss", "dismiss", subject)),
  );
}

export function showManeuvers(burns) {
  const newest = burns.slice(-50).reverse();
  fill(byId("maneuvers"), ...(burns.length ? newest.map(burnCard) : [nothing("None planned or detected.")]));
}

/** Those that are pending come first, so that routine events never bury them. */
export function showEvents(pending, newest) {
  const isPending = (event) => !event.acknowledged && !ROUTINE.includes(event.kind);
  const card = (event) => element(
    "article", isPending(event) ? "" : "past",
    element("h3", isPending(event) ? (EVENT_TONES[event.kind] ?? "warn") : "", words(event.kind), element("small", "", date(event.time))),
    element("p", "", event.message),
    isPending(event) ? element("div", "actions", button("Acknowledge", "acknowledge", [event.id])) : null,
    event.acknowledged ? nothing(`Acknowledged by ${event.acknowledged_by} at ${date(event.acknowledged)}`) : null,
  );
  const events = [...pending, ...newest.filter((event) => !isPending(event))];
  fill(byId("events"), ...(events.length ? events.map(card) : [nothing("Nothing has happened yet.")]));
  fill(byId("all-events"), pending.length > 1 ? button(`Acknowledge all ${pending.length}`, "acknowledge", pending.map((event) => event.id)) : null);
}

export const spanWords = ({ epoch, end }) => (end && end !== epoch ? `${date(epoch)} to ${date(end)}` : date(epoch));

export function showDecisions(edits, dismissals) {
  const card = (title, record, undo) => element(
    "article", "", element("h3", "", title), element("p", "", spanWords(record)), record.reason ? nothing(record.reason) : null,
    element("div", "actions", undo),
  );
  const excluded = (edit) => `Excluded: ${(edit.observable ?? "everything").replaceAll("_", " ")} from ${edit.station ?? "all stations"}`;
  const cards = [
    ...dismissals.map((own) => card("No unplanned burn", own, button("Take back", "undismiss", own))),
    ...edits.filter((edit) => edit.action === "exclude").slice(-50).reverse().map((edit) => card(excluded(edit), edit, button("Restore", "restore", edit))),
  ];
  byId("decisions").parentNode.hidden = !cards.length;
  fill(byId("decisions"), ...cards);
}
