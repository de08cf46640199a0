// One spacecraft's page: what to ask the service for it, and where each answer goes.

import { act } from "./actions.js";
import { plotConsistency, plotParameters, plotResiduals, plotSigmas } from "./histories.js";
import { showOrbit } from "./orbit.js";
import { showDecisions, showEvents, showManeuvers, showPasses, showStations, showStatus } from "./panels.js";
import { extent } from "./scales.js";
import { Feed, ask, askPatiently, post, route } from "./service.js";
import { byId, iso, milliseconds } from "./text.js";
import { chooseDates, showChoices, showDates, spanOf } from "./view.js";

/** The newest `status`, `view` and `burns`, and the last answer of each feed. */
let page = {};

async function loadArc(query) {
  const arc = await askPatiently("console/arc", query);
  const positions = arc.states.map(({ epoch, center, position_m }) => ({ epoch, center, position_m }));
  if (arc.rehearsal) arc.errors_m = await post(`console/truth/error?${new URLSearchParams({ spacecraft: query.spacecraft })}`, positions);
  return arc;
}

const keep = (name) => (answer) => {
  page[name] = answer;
  drawHistories();
};
const feeds = {
  arc: new Feed([byId("sigma"), byId("residuals")], loadArc, keep("arc")),
  parameters: new Feed([byId("parameters")], (query) => askPatiently("console/parameters", query), keep("parameters")),
  consistency: new Feed([byId("consistency")], (query) => askPatiently("console/consistency", query), keep("consistency")),
  outlook: new Feed([byId("picture"), byId("elements"), byId("passes"), byId("passes-span")], (query) => askPatiently("console/outlook", query), (outlook) => {
    showOrbit(outlook, page.status, page.burns);
    showPasses(outlook);
  }, 20),
};

function rangeOf({ states, series }) {
  const lists = [states.map((state) => state.epoch), ...series.map((own) => own.epoch)].filter((epochs) => epochs.length);
  const ends = lists.flatMap((epochs) => [epochs[0], epochs.at(-1)].map(milliseconds));
  return ends.length ? extent([...ends, ends[0] - 30_000], 0.01) : spanOf(page.view, page.status);
}

const trueError_m = () => (page.view.dates ? null : (page.arc?.errors_m?.at(-1) ?? null));

function drawHistories() {
  const { status, view, arc, parameters, consistency } = page;
  if (!arc) return;
  const shared = { range: view.dates ?? rangeOf(arc), burns: page.burns };
  showStatus(status, trueError_m());
  showDates(shared.range);
  plotSigmas(arc, view.sigma, status.required_sigma_m, { ...shared, burns: page.burns.map((rule) => ({ ...rule, label: "burn" })) });
  if (view.tab === "residuals") plotResiduals(arc, view.measure, view.drag, shared);
  if (view.tab === "parameters" && parameters) plotParameters(parameters, shared);
  if (view.tab === "consistency" && consistency) plotConsistency(consistency, shared);
}

function feedPlots(status, view) {
  const [start, stop] = spanOf(view, status).map(iso);
  const [query, span, version] = [{ spacecraft: status.name, start, stop }, JSON.stringify(view.dates ?? view.hours), `${status.published} ${status.records} ${status.backlog}`];
  feeds.arc.want(span, version, query);
  if (!status.solution) return;
  feeds[view.tab]?.want(span, version, query);
  feeds.outlook.want("", `${version} ${Math.floor(Date.now() / 60_000)}`, { spacecraft: status.name });
}

export async function showSpacecraft(status, view) {
  const { name } = status;
  const [burns, pending, events, edits, dismissals] = await Promise.all([
    ask(route(name, "maneuvers")),
    ask("api/v1/events", { spacecraft: name, pending: true, limit: 50 }),
    ask("api/v1/events", { spacecraft: name, limit: 20 }),
    ask(route(name, "edits")),
    ask(route(name, "dismissals")),
  ]);
  if (name !== page.status?.name) {
    page = {};
    Object.values(feeds).forEach((feed) => feed.clear());
  }
  const flown = burns.filter((burn) => !burn.plan?.cancelled).map((burn) => ({ x: milliseconds((burn.estimate ?? burn.plan).epoch) }));
  const changed = JSON.stringify([view, flown]) !== JSON.stringify([page.view, page.burns]);
  Object.assign(page, { status, view, burns: flown });
  for (const id of ["picture", "passes"]) byId(id).closest(".card").hidden = !status.solution;
  showChoices(view);
  showStatus(status, trueError_m());
  showManeuvers(burns);
  showEvents(pending, events);
  showStations(status.stations);
  showDecisions(edits, dismissals);
  if (changed) drawHistories();
  feedPlots(status, view);
}

/** `done` is called after each action. */
export function listen(done) {
  const main = byId("spacecraft");
  main.addEventListener("chart-zoom", ({ detail }) => chooseDates(detail?.x));
  main.addEventListener("chart-select", ({ target, detail }) => {
    const stations = page.status.stations.map((own) => own.name);
    act("edit", page.status.name, { type: target.parentNode.dataset.key, measure: page.view.measure, stations, box: detail }).then(done);
  });
  main.addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.action) act(dataset.action, page.status.name, JSON.parse(dataset.subject)).then(done);
  });
}
