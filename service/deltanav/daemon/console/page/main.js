// Asks the service, shows the answer, and asks again.

import { showEncounter, showEvents, showFleet, showManeuvers, showStations, showStatus } from "./panels.js";
import { plotBPlane, plotResiduals, plotSigma } from "./plots.js";
import { date, iso, milliseconds } from "./text.js";

const PERIOD_MS = 1500;
const PATIENCE_MS = 15_000;
const HOUR_MS = 3_600_000;

const [main, span, measure, follow, trouble, vacant, clock] =
  ["main", "#span", "#measure", "#follow", "#trouble", "#vacant", "#clock"].map((query) => document.querySelector(query));

let zoom = null;
let drawn = { key: null, trueError_m: null };
let answered = null;
let asked = false;
let wake = () => {};

async function ask(path, query = {}, body = undefined) {
  const options = { method: body ? "POST" : "GET", body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, options).catch(() => {
    throw new Error("the service does not answer");
  });
  if (response.ok) return response.json();
  throw new Error((await response.json().catch(() => ({}))).detail ?? `the service answered ${response.status}`);
}

/** The span ends at the data's newest epoch, not at the clock, because rehearsals send old dates. */
async function fetchArc(status) {
  const newest = status.solution ? milliseconds(status.solution.epoch) : Date.now();
  const [start, stop] = zoom ?? [newest - span.value * HOUR_MS, newest + span.value * HOUR_MS];
  const arc = await ask("console/arc", { spacecraft: status.name, start: iso(start), stop: iso(stop) });
  if (arc.rehearsal) arc.errors_m = await ask("console/truth/error", { spacecraft: status.name }, arc.states);
  const ends = [arc.states.map((state) => state.epoch), ...arc.series.map((own) => own.epoch)]
    .filter((epochs) => epochs.length)
    .flatMap((epochs) => [epochs[0], epochs.at(-1)].map(milliseconds));
  const [first, last] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [start, newest];
  const margin = Math.max(0.01 * (last - first), 30_000);
  return { arc, range: zoom ?? [first - margin, last + margin] };
}

async function refresh() {
  const fleet = await ask("api/v1/spacecraft");
  const wanted = new URLSearchParams(location.hash.slice(1)).get("spacecraft");
  const status = fleet.find((own) => own.name === wanted) ?? fleet[0];
  vacant.hidden = Boolean(status);
  if (!status) {
    main.hidden = true;
    return;
  }
  const key = JSON.stringify([status.name, status.published, status.records, zoom, span.value, measure.value]);
  const [burns, events, fresh] = await Promise.all([
    ask(`api/v1/spacecraft/${encodeURIComponent(status.name)}/maneuvers`),
    ask("api/v1/events", { spacecraft: status.name, limit: 30 }),
    key === drawn.key ? null : fetchArc(status),
  ]);
  main.hidden = false;
  document.title = `${status.name}: ${status.status.replace("_", " ")} · deltanav`;
  showEncounter(status.solution?.encounter);
  if (fresh) {
    const flown = burns.filter((burn) => !burn.plan?.cancelled).map((burn) => (burn.estimate ?? burn.plan).epoch);
    const view = { range: fresh.range, burns: flown };
    plotSigma(fresh.arc, status.required_sigma_m, view);
    plotResiduals(fresh.arc, measure.value, view);
    if (status.solution?.encounter) plotBPlane(status.solution.encounter);
    drawn = { key, trueError_m: zoom ? null : (fresh.arc.errors_m?.at(-1) ?? null) };
  }
  showFleet(fleet, status);
  showStatus(status, drawn.trueError_m);
  showStations(status.stations);
  showManeuvers(burns);
  showEvents(events);
}

function refreshNow() {
  asked = true;
  wake();
}

function setZoom(range) {
  zoom = range;
  follow.hidden = !range;
  refreshNow();
}

main.addEventListener("zoom", (event) => setZoom(event.detail));
follow.addEventListener("click", () => setZoom(null));
span.addEventListener("change", () => setZoom(null));
measure.addEventListener("change", refreshNow);
window.addEventListener("hashchange", () => setZoom(null));
document.addEventListener("visibilitychange", refreshNow);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  drawn.key = null;
  refreshNow();
});

for (;;) {
  const started = performance.now();
  asked = false;
  try {
    await refresh();
    answered = date(iso(Date.now()));
    clock.textContent = `${answered} UTC`;
    trouble.hidden = true;
  } catch (error) {
    trouble.textContent = `Not live: ${error.message}.${answered ? ` This is how things stood at ${answered} UTC.` : ""}`;
    trouble.hidden = false;
    document.title = "Not live · deltanav";
  }
  // A slow answer earns the service a longer rest, so that open consoles never starve the filter.
  const rest_ms = Math.min(Math.max(PERIOD_MS, 2 * (performance.now() - started)), PATIENCE_MS);
  if (!asked) {
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, rest_ms);
    });
  }
}
