// Asks the service, shows the answer, and asks again.

import { askForToken } from "./actions.js";
import { ranked, showFaults, showFleet, showTabs, standing } from "./fleet.js";
import { ask, forgetToken, hasToken } from "./service.js";
import { listen, showSpacecraft } from "./spacecraft.js";
import { byId, date, iso, words } from "./text.js";
import { chosen } from "./view.js";

const PERIOD_MS = 1500;
const LONGEST_REST_MS = 8000;
const PAGES = ["locked", "vacant", "unknown", "fleet", "spacecraft"];

let answered = null;
let asked = false;
let wake = () => {};

function showPage(name) {
  if (byId(name).hidden) scrollTo(0, 0);
  for (const page of PAGES) byId(page).hidden = page !== name;
}

async function refresh() {
  const faults = await ask("api/v1/faults"); // First and alone, since it answers while the database is down.
  showFaults(faults, chosen().spacecraft);
  const [statuses, pending] = await Promise.all([ask("api/v1/spacecraft"), ask("console/pending")]);
  const [fleet, view] = [ranked(statuses, faults, pending), chosen()];
  const only = fleet.length === 1 && !view.fleet && view.spacecraft === null ? fleet[0] : null;
  const status = only ?? fleet.find((own) => own.name === view.spacecraft);
  showTabs(fleet, status);
  if (status) await showSpacecraft(status, view);
  else showFleet(fleet);
  showPage(status ? "spacecraft" : !fleet.length ? "vacant" : view.spacecraft === null ? "fleet" : "unknown");
  const troubled = fleet.filter((own) => own.tone === "bad").length;
  const state = status ? `${status.name}: ${standing(status).text}` : troubled ? `${troubled} in trouble` : "Fleet";
  document.title = `${faults[0]?.severity === "critical" && !status ? words(faults[0].code) : state} · deltanav`;
}

function showTrouble(error) {
  const locked = error.status === 401;
  if (locked) {
    if (byId("locked").hidden && !byId("dialog").open) askForToken().then(refreshNow);
    showPage("locked");
    showFaults([]);
    byId("tabs").replaceChildren();
  }
  byId("trouble").textContent = `Not live: ${error.message}.${answered ? ` This is how things stood at ${answered} UTC.` : ""}`;
  byId("trouble").hidden = locked;
  document.title = `${locked ? "Locked" : "Not live"} · deltanav`;
}

function refreshNow() {
  asked = true;
  wake();
}

byId("token").addEventListener("click", () => Promise.resolve(hasToken() ? forgetToken() : askForToken()).then(refreshNow));
byId("find").addEventListener("input", refreshNow);
addEventListener("hashchange", refreshNow);
document.addEventListener("visibilitychange", refreshNow);
listen(refreshNow);

for (;;) {
  const started = performance.now();
  asked = false;
  try {
    // Without the token, asking again would only fill the service's count of refused requests.
    if (byId("locked").hidden || hasToken()) {
      await refresh();
      answered = date(iso(Date.now()));
      byId("clock").textContent = `${answered} UTC`;
      byId("trouble").hidden = true;
    }
  } catch (error) {
    showTrouble(error);
  }
  byId("token").textContent = hasToken() ? "Lock" : "Unlock";
  // A slow answer earns the service a longer rest, so that open consoles never starve the filter.
  const rest_ms = Math.min(Math.max(PERIOD_MS, 4 * (performance.now() - started)), LONGEST_REST_MS);
  if (!asked) {
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, rest_ms);
    });
  }
}
