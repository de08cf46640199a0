// What is wrong: with the service, and with each spacecraft. The worst comes first.

import { byId, count, counted, date, duration, element, fill, length, spacecraftLink, words } from "./text.js";

const MOST_TABS = 6;
const MOST_NAMES = 8;
const BEHIND_S = 60;
const TONES = { provisional: "warn", no_solution: "warn", degraded: "bad", failed: "bad" };

export const tooWide = (status) => status.solution?.position_sigma_m > (status.required_sigma_m ?? Infinity);

/** A solution that was good is not OK while a fault keeps it from being renewed. */
export function standing({ status, faults: [fault] }) {
  if (status !== "ok") return { text: words(status), tone: TONES[status] };
  return fault ? { text: words(fault.code), tone: fault.severity === "critical" ? "bad" : "warn" } : { text: "OK", tone: "good" };
}

const toneOf = (weight) => (weight >= 60 ? "bad" : weight >= 20 ? "warn" : "good");

/** Each with a weight: from 60 the orbit cannot be relied on, and from 20 it needs a look. */
function ownTroubles(status) {
  const concerns = (status.solution?.concerns ?? []).map((concern) => words(concern.code));
  return [
    [status.status === "failed", 100, "The filter has stopped"],
    ...status.faults.map((fault) => [fault.code !== "filter_failed", fault.severity !== "critical" ? 50 : fault.spacecraft ? 95 : 60, words(fault.code)]),
    [!status.owner, 90, "No replica owns it"],
    [status.status === "degraded", 80, "Degraded"],
    [tooWide(status), 60, "Sigma past its limit"],
    [status.status === "no_solution", 45, "No solution"],
    [status.solution?.maneuvers.some((burn) => !burn.announced), 40, "Unannounced burn"],
    [status.status === "provisional", 30, "Provisional"],
    [status.deferred, 25, `${counted(status.deferred, "record")} deferred`],
    [status.backlog_age_s > BEHIND_S, 25, `${duration(status.backlog_age_s)} behind`],
    [status.pending, 20, `${counted(status.pending, "event")} pending`],
    ...[...new Set(concerns)].map((text) => [true, 10, text]),
  ].filter(([holds]) => holds).map(([, weight, text]) => ({ weight, text }));
}

/** The statuses, worst first, each with the `faults` that bear on it, its `troubles` and `tone`, and its `relays` and `users`. */
export function ranked(statuses, faults, pending) {
  const fleet = statuses.map((status) => {
    const bears = (fault) => (fault.spacecraft ? fault.spacecraft === status.name : fault.severity === "critical");
    const own = { ...status, faults: faults.filter(bears), pending: Object.hasOwn(pending, status.name) ? pending[status.name] : 0 };
    return { ...own, troubles: ownTroubles(own), users: [] };
  });
  const plain = (name) => name.replace(/[\s_-]/g, "").toLowerCase();
  const named = new Map(fleet.map((own) => [plain(own.name), own]));
  const worst = (own) => Math.max(0, ...own.troubles.map((trouble) => trouble.weight));
  const unreliable = new Set(fleet.filter((own) => worst(own) > 60 || tooWide(own)));
  for (const own of fleet) {
    own.relays = (own.solution?.relays ?? []).map((name) => named.get(plain(name)) ?? { name });
    for (const relay of own.relays) {
      relay.users?.push(own);
      if (unreliable.has(relay)) own.troubles.push({ weight: 55, text: `Its relay ${relay.name} is in trouble` });
    }
    own.troubles.sort((a, b) => b.weight - a.weight);
    own.tone = toneOf(worst(own));
  }
  return fleet.sort((a, b) => worst(b) - worst(a) || b.troubles.length - a.troubles.length || a.name.localeCompare(b.name, "en", { numeric: true }));
}

/** A relay that the service does not solve has no page. */
const lit = (own) => (own.tone ? spacecraftLink(own.name, element("span", `light ${own.tone}`)) : element("span", "", own.name));

export function dependence(own) {
  const line = (label, others) => (others.length ? element("div", "relays", element("small", "", label), ...others.map(lit)) : null);
  return [line("Tracked through", own.relays), line("Relay for", own.users)];
}

/** Faults of one kind in several spacecraft share a line. A `chosen` one's page leaves out the others' warnings. */
export function showFaults(faults, chosen = null) {
  const kinds = new Map();
  for (const fault of faults) {
    const own = fault.spacecraft === null || fault.spacecraft === chosen;
    if (!own && chosen !== null && fault.severity !== "critical") continue;
    const key = `${fault.severity} ${fault.code} ${own}`;
    kinds.set(key, [...(kinds.get(key) ?? []), fault]);
  }
  const line = ([first, ...rest]) => element(
    "li", first.severity === "critical" ? "bad" : "warn",
    element("b", "", words(first.code)),
    ...[first, ...rest].filter((fault) => fault.spacecraft).slice(0, MOST_NAMES).map((fault) => spacecraftLink(fault.spacecraft)),
    element("span", "", !rest.length ? first.message : rest.length < MOST_NAMES ? "" : `and ${count(rest.length + 1 - MOST_NAMES)} more`),
    first.since && !rest.length ? element("small", "", `since ${date(first.since)}`) : null,
  );
  fill(byId("faults"), ...[...kinds.values()].map(line));
}

/** The worst few, by name so that they keep their places. */
export function showTabs(fleet, chosen) {
  const few = [...new Set([...(chosen ? [chosen] : []), ...fleet])].slice(0, MOST_TABS);
  const all = element("a", "", `Fleet of ${count(fleet.length)}`);
  all.href = "#fleet";
  const tabs = [[all, !chosen], ...few.sort((a, b) => a.name.localeCompare(b.name)).map((own) => [lit(own), own === chosen])];
  for (const [link, current] of tabs) if (current) link.setAttribute("aria-current", "page");
  fill(byId("tabs"), ...tabs.map(([link]) => link));
}

function sigmaCell(own) {
  if (!own.solution) return [];
  const sigma = element("span", tooWide(own) ? "bad" : "", length(own.solution.position_sigma_m));
  return [sigma, own.required_sigma_m ? element("small", "", `of ${length(own.required_sigma_m)} allowed`) : null];
}

function fleetRow(own) {
  const cell = (label, ...children) => {
    const made = element("td", "", ...children);
    made.dataset.label = label;
    return made;
  };
  const heard = own.stations.filter((station) => station.heard).sort((a, b) => a.silent_s - b.silent_s)[0];
  const troubles = own.troubles.map(({ weight, text }) => element("span", `chip ${weight < 20 ? "quiet" : toneOf(weight)}`, text));
  return element(
    "tr", own.tone,
    cell("", lit(own), element("small", "", own.mission)),
    cell("", ...(troubles.length ? troubles : [element("span", "chip good", "OK")]), ...dependence(own)),
    cell("Position sigma", ...sigmaCell(own)),
    cell("Solution, UTC", ...(own.solution ? [date(own.solution.epoch), element("small", "", `updated ${duration(own.age_s)} ago`)] : [])),
    cell("Last heard", ...(heard ? [`${duration(heard.silent_s)} ago`, element("small", "", heard.name)] : ["never"])),
  );
}

export function showFleet(fleet) {
  const tally = (tone, label) => {
    const number = fleet.filter((own) => own.tone === tone).length;
    return element("div", "card", element("small", "", label), element("strong", number ? tone : "", count(number)));
  };
  fill(byId("tallies"), tally("bad", "In trouble"), tally("warn", "Need a look"), tally("good", "Well"));
  const wanted = byId("find").value.trim().toLowerCase();
  const found = fleet.filter((own) => [own.name, own.mission, ...own.relays.map((relay) => relay.name)].some((text) => text.toLowerCase().includes(wanted)));
  fill(byId("roster"), ...found.map(fleetRow));
}
